"""Checks that a file's columns of quantities each have one decimal mark."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.messages.document import Row
from gateway.messages.faults import General
from gateway.model.problem import Violation

# The mark could be a thousands separator.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_HUNDREDS = re.compile(r"[1-9][0-9]{2}")
_NAMES = {".": "point", ",": "comma"}


class _Cell(NamedTuple):
    text: str
    row: int


class AmbiguousNumber(NamedTuple):
    violation: Violation
    sheet: str
    row: int
    is_warning: bool


@dataclass
class _Column:
    # By mark: the first cell in which it is surely the decimal mark, and the first where it may be.
    sure: dict[str, _Cell] = field(default_factory=dict)
    ambiguous: dict[str, _Cell] = field(default_factory=dict)
    hundreds: _Cell | None = None


class DecimalMarks:
    """A lone comma or point is read as the decimal mark, so `1,534` is 1.534.

    That is refused if other cells show that the mark groups thousands in this file.
    """

    def __init__(self) -> None:
        self._sheets: dict[str, dict[str, _Column]] = defaultdict(lambda: defaultdict(_Column))

    def add(self, row: Row, name: str, text: str) -> None:
        column, text = self._sheets[row.sheet][name], text.strip(" '\"=")[:40]
        if (index := max(text.rfind(","), text.rfind("."))) >= 0:
            seen = column.ambiguous if _AMBIGUOUS.fullmatch(text) else column.sure
            if text[index] not in seen:
                seen[text[index]] = _Cell(text, row.number)
        elif not column.hundreds and _HUNDREDS.fullmatch(text):
            column.hundreds = _Cell(text, row.number)

    def ambiguities(self) -> Iterator[AmbiguousNumber]:
        for sheet, columns in self._sheets.items():
            of_sheet = {mark: c for each in columns.values() for mark, c in each.sure.items()}
            for name, column in columns.items():
                sure = column.sure or of_sheet
                for mark, (text, row) in column.ambiguous.items():
                    if other := (sure or column.ambiguous).get("." if mark == "," else ","):
                        complaint = (
                            f"may have its thousands grouped, since row {other.row} has"
                            f" '{other.text}'; use one decimal mark, and no thousands separator"
                        )
                    elif not sure and column.hundreds:
                        complaint = f"is read with a decimal {_NAMES[mark]}, not as thousands"
                    else:
                        continue
                    violation = General.TYPE.fault(f"'{text}' {complaint}", text).at(name)
                    yield AmbiguousNumber(violation, sheet, row, is_warning=not other)
