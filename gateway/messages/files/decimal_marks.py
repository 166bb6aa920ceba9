"""Checks that a file's columns of quantities each have one decimal mark."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.messages.document import Row
from gateway.messages.faults import General
from gateway.model.problem import Violation

# Such as 1,534, where the mark could be a thousands separator.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
# Such as 870. Beside it, 1,534 may well be meant as 1534.
_HUNDREDS = re.compile(r"[1-9][0-9]{2}")
_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}


class _Cell(NamedTuple):
    text: str
    row: int


class AmbiguousNumber(NamedTuple):
    """A fault or a warning about a cell whose mark may be a thousands separator."""

    violation: Violation
    sheet: str
    row: int
    is_warning: bool


@dataclass
class _ColumnMarks:
    """The first cell of each kind that a column has shown."""

    # By mark: a cell in which it is surely the decimal mark, and one in which it may be.
    sure: dict[str, _Cell] = field(default_factory=dict)
    ambiguous: dict[str, _Cell] = field(default_factory=dict)
    # A whole number from 100 to 999.
    hundreds: _Cell | None = None


class DecimalMarks:
    """Collects the marks in a file's numbers, to find those that may have been misread.

    A lone comma or point is read as the decimal mark, so `1,534` is 1.534. That is a fault if other
    cells use the other mark. It is a warning if no cell settles it and the column has hundreds.
    """

    def __init__(self) -> None:
        # By sheet, and then by attribute.
        self._columns: dict[str, dict[str, _ColumnMarks]] = defaultdict(
            lambda: defaultdict(_ColumnMarks)
        )

    def add(self, row: Row, name: str, text: str) -> None:
        """Take note of the cell that a row has for the attribute `name`."""
        column = self._columns[row.sheet][name]
        text = text.strip(" '\"=")[:40]
        last_mark_index = max(text.rfind(","), text.rfind("."))
        if last_mark_index >= 0:
            mark = text[last_mark_index]
            first_cells = column.ambiguous if _AMBIGUOUS.fullmatch(text) else column.sure
            if mark not in first_cells:
                first_cells[mark] = _Cell(text, row.number)
        elif not column.hundreds and _HUNDREDS.fullmatch(text):
            column.hundreds = _Cell(text, row.number)

    def ambiguities(self) -> Iterator[AmbiguousNumber]:
        """Yield the faults and warnings, once all cells have been added."""
        for sheet, columns in self._columns.items():
            sure_in_sheet: dict[str, _Cell] = {}
            for column in columns.values():
                sure_in_sheet |= column.sure
            for name, column in columns.items():
                yield from _column_ambiguities(sheet, name, column, sure_in_sheet)


def _column_ambiguities(
    sheet: str, name: str, column: _ColumnMarks, sure_in_sheet: dict[str, _Cell]
) -> Iterator[AmbiguousNumber]:
    # The best evidence is the column's sure cells, then the sheet's, then its own ambiguous ones.
    sure = column.sure or sure_in_sheet
    evidence = sure or column.ambiguous
    for mark, cell in column.ambiguous.items():
        with_other_mark = evidence.get(_OTHER_MARK[mark])
        if with_other_mark:
            complaint = (
                f"may have its thousands grouped, since row {with_other_mark.row} has"
                f" '{with_other_mark.text}'; use one decimal mark, and no thousands separator"
            )
        elif not sure and column.hundreds:
            complaint = f"is read with a decimal {_MARK_NAMES[mark]}, not as thousands"
        else:
            continue
        violation = General.TYPE.fault(f"'{cell.text}' {complaint}", cell.text).at(name)
        yield AmbiguousNumber(violation, sheet, cell.row, is_warning=not with_other_mark)
