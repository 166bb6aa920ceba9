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
        "(?P<year>[0-9]{4})(?P<month>0[1-9]|1[0-2])(?P<day>[0-9]{2})",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",
        rf"{_DAY}[ .-]{{1,3}}{_NAME}[ .-]{{1,3}}{_YEAR}",
        rf"{_NAME}\.? {_DAY},? {_YEAR}",
        rf"(?P<one>[0-9]{{1,2}})[-/](?P<other>[0-9]{{1,2}})[-/]{_YEAR}",
    )
]


class AmbiguousDate(Fault):
    """A date such as 03/07/2026, in a column where day or month could come first."""


def is_day_first(text: str) -> bool | None:
    """Whether a date such as 26/07/2026 has its day first. None if it does not show."""
    if not (match := _DATES[-1].fullmatch(" ".join(text.split()))):
        return None
    one, other = int(match["one"]), int(match["other"])
    return one > 12 if min(one, other) <= 12 < max(one, other) <= 31 else None


def as_iso(text: str, day_first: bool | None = None) -> str | Fault:
    """Rewrite a date and time in ISO 8601. Other text is returned unchanged."""
    plain = " ".join(text.split())
    match = next(filter(None, (each.fullmatch(plain) for each in _DATES)), None)
    if match is None:
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            return _fault(text, "is a spreadsheet's day number; format the column as a date")
        return text
    parts = match.groupdict()
    if "one" in parts:
        one, other = int(parts["one"]), int(parts["other"])
        month, day = sorted((one, other))
        if day_first is not None:
            day, month = (one, other) if day_first else (other, one)
        elif month != day <= 12:
            complaint = "could have its day or its month first; write it like 2026-04-03"
            key, cause = General.TYPE.key, General.TYPE.cause
            return AmbiguousDate(key, cause, f"'{shown(text)}' {complaint}", shown(text))
    elif "name" in parts:
        month, day = _month_named(parts["name"].lower()), int(parts["day"])
        if not month:
            return _fault(text, "names no month in English, Estonian or Norwegian")
    else:
        month, day = int(parts["month"]), int(parts["day"])
    return f"{parts['year']}-{month:02}-{day:02}{_time(parts) if parts['hour'] else ''}"


def _month_named(word: str) -> int:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _time(parts: dict[str, str]) -> str:
    hour, half = int(parts["hour"]), (parts["half"] or "").upper()
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "PM")
    zone = (parts["zone"] or "").upper().replace("UTC", "Z")
    return f"T{hour:02}:{parts['minute']}:{parts['second'] or '00'}{parts['fraction'] or ''}{zone}"


def _fault(text: str, complaint: str) -> Fault:
    return General.TYPE.fault(f"'{shown(text)}' {complaint}", shown(text))
