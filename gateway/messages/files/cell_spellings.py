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

# A spreadsheet's error, such as #N/A or #REF!, as saved in English, Estonian and Norwegian.
# #### is what it shows in a column that is too narrow for its value.
_ERROR = re.compile(r"#(N/A|I/T|[A-ZÄÕÖÜØ/0]{3,12}[!?]|#{2,})")
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_APOSTROPHES = "'\u2019`\u00b4"


def clean_cell(attribute: Attribute, cell: Any, day_first: bool | None = None) -> Any:
    """Return a cell in the form that its attribute's type reads.

    Return None if it is empty. Return a Fault, without raising it, if the cell holds an error, is
    ambiguous, or was rewritten and still cannot be read. `day_first` is its column's date order.
    """
    kind = attribute.type
    if not isinstance(cell, str):
        return str(cell) if type(cell) is int and isinstance(kind, Text | Identifier) else cell
    text = cell.strip()
    is_plain = text.isascii() and text[:1].isalnum()
    if not is_plain:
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
            details = (shown(text), *fault.details[1:])  # The first detail is the value.
            return Fault(fault.key, fault.cause, complaint, *details)
    return cleaned


def _unwrapped(text: str, is_prose: bool) -> str:
    """Strip the quoting that stops a spreadsheet from treating digits as a number: ="1" or '1.

    In prose, an apostrophe is part of the text.
    """
    text = text.strip(_INVISIBLE).strip()
    if len(text) > 2 and text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    if not is_prose and text[:1] in _APOSTROPHES:
        return text.strip(_APOSTROPHES).strip()
    return text


def _clean_number(kind: object, text: str) -> str:
    """Undo a spreadsheet's formatting of a number, or of an identifier that is all digits."""
    if isinstance(kind, Quantity):
        return _with_decimal_point("".join(text.split()))
    if isinstance(kind, Integer):
        text = re.sub(r"(?<=\d)[.,]00?$", "", text)  # 12,00 is 12.
    if isinstance(kind, Integer | Identifier) and not text.isalnum():
        joined = "".join(text.split())  # Digits in groups.
        return joined if joined.isdecimal() else text
    return text


def _with_decimal_point(number: str) -> str:
    """Rewrite a number with a decimal point and no thousands separators.

    A lone comma is the decimal mark. If a number has both marks, the first groups the thousands.
    """
    if re.fullmatch(r"[0-9]{1,3}(,[0-9]{3}){1,4}\.[0-9]+", number):
        return number.replace(",", "")
    if re.fullmatch(r"[0-9]{1,3}(\.[0-9]{3}){1,4},[0-9]+", number):
        number = number.replace(".", "")
    return number.replace(",", ".")
