"""Normalises a register file's cells from the ways that people and spreadsheets write them."""

import re
from typing import Any

from gateway.messages.declaring.tables import Attribute
from gateway.messages.declaring.value_types import (
    Identifier,
    Instant,
    Integer,
    Quantity,
    Text,
    ValueType,
)
from gateway.messages.faults import Fault, General, shown
from gateway.messages.files.date_spellings import as_iso

# As saved in English, Estonian and Norwegian, and a column too narrow for its value.
_ERROR = re.compile(r"#(N/A|I/T|[A-ZÄÕÖÜØ/0]{3,12}[!?]|#{2,})")
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_APOSTROPHES = "'\u2019`\u00b4"


def clean_cell(attribute: Attribute, cell: Any, day_first: bool | None = None) -> Any:
    """Normalise a cell. Returns None if it is empty, and a Fault if it is an error or ambiguous."""
    kind = attribute.type
    if not isinstance(cell, str):
        return str(cell) if type(cell) is int and isinstance(kind, Text | Identifier) else cell
    text = cell.strip()
    if not (text.isascii() and text[:1].isalnum()):
        text = _unwrapped(text, is_prose=type(kind) is Text)
        if _ERROR.fullmatch(text):
            return General.TYPE.fault(f"holds the spreadsheet error {text}", text)
    if not text:
        return None
    cleaned = as_iso(text, day_first) if isinstance(kind, Instant) else _clean_number(kind, text)
    if isinstance(cleaned, str) and cleaned != text and isinstance(kind, ValueType):
        try:
            kind.read(cleaned)
        except Fault as fault:  # Quote the cell as the file has it.
            complaint = str(fault).replace(shown(cleaned), shown(text))
            return Fault(fault.key, fault.cause, complaint, shown(text), *fault.details[1:])
    return cleaned


def _unwrapped(text: str, is_prose: bool) -> str:
    """Strip the quoting that stops a spreadsheet from treating digits as a number."""
    text = text.strip(_INVISIBLE).strip()
    if len(text) > 2 and text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text if is_prose or text[:1] not in _APOSTROPHES else text.strip(_APOSTROPHES).strip()


def _clean_number(kind: object, text: str) -> str:
    if isinstance(kind, Quantity):
        return _with_decimal_point("".join(text.split()))
    if isinstance(kind, Integer):
        text = re.sub(r"(?<=\d)[.,]00?$", "", text)
    if isinstance(kind, Integer | Identifier) and not text.isalnum():
        joined = "".join(text.split())  # Digits in groups.
        return joined if joined.isdecimal() else text
    return text


def _with_decimal_point(number: str) -> str:
    """A lone comma is the decimal sign. Of both signs, the first groups the thousands."""
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3}){1,4}\.[0-9]+", number):
        return number.replace(",", "")
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3}){1,4},[0-9]+", number):
        number = number.replace(".", "")
    return number.replace(",", ".")
