"""Reads CSV with commas, semicolons, tabs or bars, and perhaps title rows above the header."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from gateway.messages.document import LONGEST_ROW, MOST_TITLE_ROWS, NoHeader, Row
from gateway.messages.faults import General
from gateway.messages.formats.text import Source, UnendedRow

SEPARATORS = ",;\t|"
_LOST_LINE_ENDS = "its line ends may have been lost, as with `curl -d`; use `--data-binary`"
# The line with which a spreadsheet declares its separator, such as `sep=;`.
_SEPARATOR_LINE = re.compile(r'"?sep=(?P<separator>[^\w\r\n" ])"?[,;\s]*', re.IGNORECASE)
# A date that lost its last digit still reads as a date, so validation would not notice.
_CUT_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]")
_CUT_SHORT = "seems cut short in its last row; if that row is whole, end its line"
# A last row with no line end is compared with this many rows above it.
_ROWS_COMPARED = 50
# An empty last cell is suspect only under at least this many that are all filled.
_FEWEST_FILLED = 3
_NUMBER = re.compile(r"[+-]?[0-9]+(?P<fraction>[.,][0-9]*)?")
_DIGITS_AS_ZEROS = str.maketrans("123456789", "0" * 9)


class _HeaderLine(NamedTuple):
    lines_above: int
    separator: str


def rows(source: Source, is_known: Callable[[str], bool]) -> Iterator[Row]:
    """Yield the rows below the header, each numbered by the line on which it starts.

    `is_known` says whether a cell names an attribute. Blank rows are skipped. A last row with no
    line end is refused if it is plainly cut, and otherwise left in `source.unended_row`.
    """
    lines_above, separator = _find_header(source, is_known)
    has_line_end = True  # Of the latest line read. Only a file's last line can lack it.
    line = ""
    rows_above: deque[list[str]] = deque(maxlen=_ROWS_COMPARED)

    def lines() -> Iterator[str]:
        nonlocal has_line_end, line
        for line in islice(_lines(source), lines_above, None):
            has_line_end = line[-1:] in "\r\n"
            yield line

    reader = csv.reader(lines(), delimiter=separator, strict=True, skipinitialspace=True)
    new_tuple = tuple.__new__  # Row() itself takes three times as long.
    number = lines_above + 1
    try:
        names = tuple(next(reader))
        fewest_cells = len(names)  # In any row so far.
        number = lines_above + reader.line_num + 1
        for cells in reader:
            if len(cells) > len(names) and "".join(cells[len(names) :]).strip():
                raise csv.Error(f"{len(cells)} cells under a header of {len(names)}")
            # Skip a blank row. The first cell usually decides, which saves the join.
            if (cells and cells[0].strip()) or "".join(cells).strip():
                if not has_line_end:
                    if _seems_cut_short(cells, fewest_cells):
                        raise General.SYNTAX.fault(_CUT_SHORT).refusal(number)
                    # A closing quote shows that the last cell is whole.
                    looks_cut = not line.endswith('"') and _last_cell_looks_cut(cells, rows_above)
                    source.unended_row = UnendedRow(number, looks_cut)
                rows_above.append(cells)
                if len(cells) < fewest_cells:
                    fewest_cells = len(cells)
                yield new_tuple(Row, (number, names, cells, ""))  # The last is the sheet.
            number = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise General.SYNTAX.fault(f"is not well-formed CSV: {error}").refusal(number) from None


def _seems_cut_short(cells: list[str], fewest_cells: int) -> bool:
    """Whether a last row has fewer cells than any before it, or ends in the middle of a date."""
    return len(cells) < fewest_cells or bool(_CUT_DATE.fullmatch(cells[-1]))


def _last_cell_looks_cut(cells: list[str], rows_above: Iterable[list[str]]) -> bool:
    """Whether a row's last cell looks like only the start of what its column has above it."""
    column = len(cells) - 1
    cell = cells[column].strip()
    above = [row[column].strip() if column < len(row) else "" for row in rows_above]
    filled = [each for each in above if each]
    if not cell:
        return len(filled) == len(above) >= _FEWEST_FILLED
    if not filled or cell in filled:
        return False
    if not _NUMBER.fullmatch(cell):
        if any(each.startswith(cell) for each in filled):
            return True
    elif cell[-1] in ".," or _fraction_length(cell) < min(map(_fraction_length, filled)):
        return True
    # Such as one digit under numbers of two, or a date under dates with times.
    shape = cell.translate(_DIGITS_AS_ZEROS)
    shapes_above = {each.translate(_DIGITS_AS_ZEROS) for each in filled}
    return all(each != shape and each.startswith(shape) for each in shapes_above)


def _fraction_length(cell: str) -> int:
    """Count a number's characters from its decimal mark on. Other text has none."""
    number = _NUMBER.fullmatch(cell)
    return len(number["fraction"] or "") if number else 0


def cells_of(line: str, separator: str) -> list[str]:
    """Split one line into cells. A line that is not CSV has none."""
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(source: Source, is_known: Callable[[str], bool]) -> _HeaderLine:
    """Find the first line that names two attributes or more, under its best separator."""

    def count_known_names(line: str, separator: str) -> int:
        return sum(map(is_known, cells_of(line, separator)))

    separators = SEPARATORS
    for lines_above, line in enumerate(islice(_lines(source), MOST_TITLE_ROWS)):
        if declared := _SEPARATOR_LINE.fullmatch(line):
            separators += declared["separator"]
        known_names, separator = max((count_known_names(line, each), each) for each in separators)
        is_only_line = lines_above == 0 and not line.endswith(("\r", "\n"))
        # Every row has a digit, and no name has one.
        if known_names and is_only_line and any(character.isdigit() for character in line):
            complaint = f"is one line of names and values: {_LOST_LINE_ENDS}"
            raise General.SYNTAX.fault(complaint).refusal()
        if known_names > 1:
            return _HeaderLine(lines_above, separator)
    raise NoHeader("is not JSON or XML, and has no CSV header row that names its attributes")


def _lines(source: Source) -> Iterator[str]:
    """Yield the lines with their line ends, and refuse one that is too long."""
    last_line = ""
    is_first_line = True
    for chunk in source.chunks():
        lines = io.StringIO(last_line + chunk, newline="").readlines()
        # The last line may go on in the next chunk, if only by the LF of a CRLF.
        last_line = lines.pop() if lines else ""
        yield from lines
        if lines:
            is_first_line = False
        if len(last_line) > LONGEST_ROW:
            hint = f"; {_LOST_LINE_ENDS}" if is_first_line else ""
            raise General.SYNTAX.fault(f"has a line longer than 1 MiB{hint}").refusal()
    yield last_line
