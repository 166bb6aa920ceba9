"""Reads dates and times as English, Estonian and Norwegian spreadsheets write them."""

import re

from gateway.messages.faults import Fault, General, shown

# Each month's names in the three languages.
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
_DAY = "(?P<day>[0-9]{1,2})"
_MONTH = "(?P<month>[0-9]{1,2})"
_MONTH_NAME = r"(?P<month_name>[a-zä]{3,9})"
_YEAR = "(?P<year>[0-9]{4})"
# All that may follow the date: the Estonian "a." after a year, and a time of day.
_TIME = (
    r"(?:\.? ?a\.?)?(?:[ T,]{1,3}(?:kl\.? |kell )?(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})"
    r"(?:[:.](?P<second>[0-9]{2})(?P<fraction>[.,][0-9]{1,9})?)?"
    r" ?(?P<am_pm>[AP]M)? ?(?P<zone>Z|UTC|[+-][0-9:]{2,5})?)?"
)


def _with_weekday_and_time(date_pattern: str) -> re.Pattern[str]:
    return re.compile(_WEEKDAY + date_pattern + _TIME, re.IGNORECASE)


# 26/07/2026 or 07/26/2026: either number may be the day.
_EITHER_ORDER = _with_weekday_and_time(
    rf"(?P<left>[0-9]{{1,2}})[-/](?P<right>[0-9]{{1,2}})[-/]{_YEAR}"
)
_DATES = [
    # 2026-07-26
    _with_weekday_and_time(rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}"),
    # 20260726
    _with_weekday_and_time("(?P<year>[0-9]{4})(?P<month>0[1-9]|1[0-2])(?P<day>[0-9]{2})"),
    # 26.07.2026
    _with_weekday_and_time(rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}"),
    # 26. juuli 2026
    _with_weekday_and_time(rf"{_DAY}[ .-]{{1,3}}{_MONTH_NAME}[ .-]{{1,3}}{_YEAR}"),
    # July 26, 2026
    _with_weekday_and_time(rf"{_MONTH_NAME}\.? {_DAY},? {_YEAR}"),
    _EITHER_ORDER,
]


class AmbiguousDate(Fault):
    """A date such as 03/07/2026, in a column where day or month could come first."""


def is_day_first(text: str) -> bool | None:
    """Whether a date such as 26/07/2026 has its day first. None if it does not show."""
    match = _EITHER_ORDER.fullmatch(" ".join(text.split()))
    if not match:
        return None
    left = int(match["left"])
    right = int(match["right"])
    if right <= 12 < left <= 31:
        return True
    if left <= 12 < right <= 31:
        return False
    return None


def as_iso(text: str, day_first: bool | None = None) -> str | Fault:
    """Rewrite a date and time in ISO 8601. Other text is returned unchanged.

    Return a Fault for what is meant as a date, but cannot be read for certain. `day_first` is the
    order of day and month in the cell's column, if that is known.
    """
    single_spaced = " ".join(text.split())
    matches = (pattern.fullmatch(single_spaced) for pattern in _DATES)
    match = next(filter(None, matches), None)
    if match is None:
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            return _fault(text, "is a spreadsheet's day number; format the column as a date")
        return text
    parts = match.groupdict()
    if "left" in parts:
        left = int(parts["left"])
        right = int(parts["right"])
        if day_first is None:
            if left != right and max(left, right) <= 12:
                return _ambiguous(text)
            day_first = left > right  # The greater one cannot be the month.
        day = left if day_first else right
        month = right if day_first else left
    elif "month_name" in parts:
        day = int(parts["day"])
        month = _month_number(parts["month_name"].lower())
        if not month:
            return _fault(text, "names no month in English, Estonian or Norwegian")
    else:
        day = int(parts["day"])
        month = int(parts["month"])
    time = _iso_time(parts) if parts["hour"] else ""
    return f"{parts['year']}-{month:02}-{day:02}{time}"


def _month_number(word: str) -> int:
    """Return the month whose name starts with this word, or 0 if none or several do."""
    months = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _iso_time(parts: dict[str, str]) -> str:
    hour = int(parts["hour"])
    if parts["am_pm"] and hour <= 12:
        hour %= 12
        if parts["am_pm"].upper() == "PM":
            hour += 12
    second = parts["second"] or "00"
    fraction = parts["fraction"] or ""
    zone = (parts["zone"] or "").upper().replace("UTC", "Z")
    return f"T{hour:02}:{parts['minute']}:{second}{fraction}{zone}"


def _ambiguous(text: str) -> AmbiguousDate:
    complaint = f"'{shown(text)}' could have its day or its month first; write it like 2026-04-03"
    return AmbiguousDate(General.TYPE.key, General.TYPE.cause, complaint, shown(text))


def _fault(text: str, complaint: str) -> Fault:
    return General.TYPE.fault(f"'{shown(text)}' {complaint}", shown(text))
