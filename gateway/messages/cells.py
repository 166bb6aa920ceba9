"""A cell of a register file, as people and spreadsheets write it, respelt as a message would."""

import re
from typing import Any

from gateway.messages.faults import Fault, General, shown
from gateway.messages.tables import Attribute
from gateway.messages.values import Identifier, Instant, Integer, Text

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = (
    r"(?:[ T,]+(?P<hour>\d\d?)[:.](?P<rest>\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<zone>Z|UTC|[+-][\d:]+)?)?"
)
_DATES = [
    re.compile(each + _TIME, re.ASCII | re.IGNORECASE)
    for each in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
        r"(?P<day>\d\d?)[ .-]+(?P<month>[a-z]{3,9})[ .-]+(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<one>\d\d?)[-/](?P<other>\d\d?)[-/](?P<year>\d{4})",
    )
]


def tidy(attribute: Attribute, cell: Any) -> Any:
    """None for an empty cell, and a Fault for one that could mean two things."""
    kind = attribute.type
    if not isinstance(cell, str):
        return str(cell) if type(cell) is int and isinstance(kind, Text | Identifier) else cell
    if not (text := cell.strip()):
        return None
    if isinstance(kind, Instant):
        return _instant(text)
    return re.sub(r"(?<=\d)[.,]00?$", "", text) if isinstance(kind, Integer) else text


def _instant(text: str) -> str | Fault:
    found = next(filter(None, (each.fullmatch(text) for each in _DATES)), None)
    if found is None:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return _unclear(text, "is a spreadsheet's day number; format the column as a date")
        return text
    parts = found.groupdict()
    if "one" in parts:
        month, day = sorted((int(parts["one"]), int(parts["other"])))
        if month != day <= 12:
            return _unclear(text, "could have its day or its month first; write it like 2026-04-03")
    else:
        name = parts["month"][:3].lower()
        month, day = (
            _MONTHS.index(name) + 1 if name in _MONTHS else int(name) if name.isdigit() else 0,
            int(parts["day"]),
        )
    zone = (parts["zone"] or "").upper().replace("UTC", "Z")
    time = f"T{parts['hour']:0>2}:{parts['rest']}{zone}" if parts["hour"] else ""
    return f"{parts['year']}-{month:02}-{day:02}{time}"


def _unclear(text: str, complaint: str) -> Fault:
    return General.TYPE.fault(f"'{shown(text)}' {complaint}", shown(text))
