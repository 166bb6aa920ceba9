"""Dates and times as English, Estonian and Norwegian spreadsheets write them."""

import re

from gateway.messages.faults import Fault, General, shown

_MONTHS = (
    "january jaanuar januar",
    "february veebruar februar",
    "march märts marts mars",
    "april aprill",
    "may mai",
    "june juuni juni",
    "july juuli juli",
    "august",
    "september",
    "october oktoober oktober",
    "november",
    "december detsember desember",
)
_WEEKDAY = r"(?:(?:[a-zøä]{3,7}(?:dag|päev|day)|reede),? )?"
_NAME = r"(?P<name>[a-zä]{3,9})"
_TIME = (
    r"(?:\.? ?a\.?)?(?:[ T,]{1,3}(?:kl\.? |kell )?(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2})(?P<fraction>[.,][0-9]{1,9})?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-][0-9:]{2,5})?)?"
)
_DAY, _MONTH, _YEAR = "(?P<day>[0-9]{1,2})", "(?P<month>[0-9]{1,2})", "(?P<year>[0-9]{4})"
_DATES = [
    re.compile(_WEEKDAY + each + _TIME, re.IGNORECASE)
    for each in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",
        rf"{_DAY}[ .-]{{1,3}}{_NAME}[ .-]{{1,3}}{_YEAR}",
        rf"{_NAME}\.? {_DAY},? {_YEAR}",
        rf"(?P<one>[0-9]{{1,2}})[-/](?P<other>[0-9]{{1,2}})[-/]{_YEAR}",
    )
]


class UnclearOrder(Fault):
    """A date such as 03/07/2026, in a column that does not show which comes first."""


def is_day_first(text: str) -> bool | None:
    """What a date such as 26/07/2026 shows of its column's order. None if it shows nothing."""
    if not (found := _DATES[-1].fullmatch(" ".join(text.split()))):
        return None
    one, other = int(found["one"]), int(found["other"])
    return one > 12 if min(one, other) <= 12 < max(one, other) <= 31 else None


def as_iso(text: str, day_first: bool | None = None) -> str | Fault:
    """Respell a date and time as in ISO 8601. Any other text is returned as it stands."""
    plain = " ".join(text.split())
    found = next(filter(None, (each.fullmatch(plain) for each in _DATES)), None)
    if found is None:
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            return _unclear(text, "is a spreadsheet's day number; format the column as a date")
        return text
    parts = found.groupdict()
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        month, day = sorted((one, other))
        if day_first is not None:
            day, month = (one, other) if day_first else (other, one)
        elif month != day <= 12:
            complaint = "could have its day or its month first; write it like 2026-04-03"
            key, cause = General.TYPE.key, General.TYPE.cause
            return UnclearOrder(key, cause, f"'{shown(text)}' {complaint}", shown(text))
    elif "name" in parts:
        month, day = _month_named(parts["name"].lower()), int(parts["day"])
        if not month:
            return _unclear(text, "names no month in English, Estonian or Norwegian")
    else:
        month, day = int(parts["month"]), int(parts["day"])
    return f"{parts['year']}-{month:02}-{day:02}{_time(parts) if parts['hour'] else ''}"


def _month_named(word: str) -> int:
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else 0


def _time(parts: dict[str, str]) -> str:
    hour, half = int(parts["hour"]), (parts["half"] or "").upper()
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "PM")
    zone = (parts["zone"] or "").upper().replace("UTC", "Z")
    return f"T{hour:02}:{parts['minute']}:{parts['second'] or '00'}{parts['fraction'] or ''}{zone}"


def _unclear(text: str, complaint: str) -> Fault:
    return General.TYPE.fault(f"'{shown(text)}' {complaint}", shown(text))
