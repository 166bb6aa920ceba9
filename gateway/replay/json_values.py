"""Reads and writes an exchange's JSON, keeping each digit of a number and each repeated name."""

import json
from decimal import Decimal
from typing import Any

from gateway.messages.document import gather

# Python refuses to convert far longer whole numbers.
_MAX_INTEGER_LENGTH = 100
# Deeper values would exhaust the stack of whatever walks them.
_MAX_DEPTH = 200


class WrittenNumber(float):
    """A number that Python would write otherwise, such as 1.10 or 1e3."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __repr__(self) -> str:
        return self._text


def number_of(text: str) -> int | float:
    """Convert one of JSON's numbers to a value whose `repr` is that text."""
    is_integer = text.removeprefix("-").isdigit() and len(text) <= _MAX_INTEGER_LENGTH
    number = int(text) if is_integer else float(text)
    is_kept = repr(number) == text and "e" not in text
    return number if is_kept else WrittenNumber(text)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_same_number(first: float, second: float) -> bool:
    """Compare by value, with all the digits that were written."""
    try:
        return Decimal(repr(first)) == Decimal(repr(second))
    except ArithmeticError:  # An exponent is beyond even Decimal's range.
        return repr(first) == repr(second)


def encode(value: Any) -> str:
    """Write JSON without spaces. The standard library cannot write a number from its text."""
    if isinstance(value, dict):
        members = [f"{encode(name)}:{encode(inner)}" for name, inner in value.items()]
        return f"{{{','.join(members)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(encode, value))}]"
    if isinstance(value, WrittenNumber):
        return repr(value)
    return json.dumps(value, ensure_ascii=False)


def as_text(value: Any) -> str:
    """Return text as it is, and any other value as JSON."""
    return value if isinstance(value, str) else encode(value)


def decode(text: str) -> Any:
    """Decode JSON, or raise a ValueError. A repeated name gets all its values, as `Repeated`."""
    try:
        value = json.loads(
            text,
            object_pairs_hook=gather,
            parse_int=number_of,
            parse_float=number_of,
            parse_constant=_refuse_constant,
        )
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    _check_depth(value, _MAX_DEPTH)
    return value


def _check_depth(value: Any, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if not levels_left:
            raise ValueError("it is nested too deeply")
        for inner in value.values() if isinstance(value, dict) else value:
            _check_depth(inner, levels_left - 1)


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is no number")
