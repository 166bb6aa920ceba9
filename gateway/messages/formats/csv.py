"""CSV with a comma, a semicolon, a tab or a bar, and perhaps title rows above the header."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from gateway.messages.document import LONGEST_ROW, MOST_TITLE_ROWS, NoHeader, Row
from gateway.messages.faults import General
from gateway.messages.formats.text import Source

SEPARATORS = ",;\t|"
_LOST_LINE_ENDS = "its line ends may have been lost, as with `curl -d`; use `--data-binary`"
# A date that lost its last digit is still a date.
_CUT_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]")


def _lines(source: Source) -> Iterator[str]:
    rest, is_first = "", True
    for chunk in source.chunks():
        # The last line may go on in the next chunk, if only by the LF of a CRLF.
        *lines, rest = io.StringIO(rest + chunk, newline="").readlines() or [""]
        yield from lines
        is_first = is_first and not lines
        if len(rest) > LONGEST_ROW:
            hint = f"; {_LOST_LINE_ENDS}" if is_first else ""
            raise General.SYNTAX.fault(f"has a line longer than 1 MiB{hint}").refusal()
    yield rest


def cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(source: Source, is_known: Callable[[str], bool]) -> tuple[int, str]:
    """The number of lines above the header, and its separator."""
    separators = SEPARATORS
    for above, line in enumerate(islice(_lines(source), MOST_TITLE_ROWS)):
        if declared := re.fullmatch(r'"?sep=([^\w\r\n" ])"?[,;\s]*', line, re.IGNORECASE):
            separators += declared[1]
        known, separator = max((sum(map(is_known, cells_of(line, s))), s) for s in separators)
        # Every row has a digit, and no name has one.
        is_all_one_line = not above and not line.endswith(("\r", "\n"))
        if known and is_all_one_line and any(c.isdigit() for c in line):
            raise General.SYNTAX.fault(
                f"is one line of names and values: {_LOST_LINE_ENDS}"
            ).refusal()
        if known > 1:
            return above, separator
    raise NoHeader("is not JSON or XML, and has no CSV header row that names its attributes")


def rows(source: Source, is_known: Callable[[str], bool]) -> Iterator[Row]:
    """Yield the rows, each numbered by the line on which it starts."""
    above, separator = _find_header(source, is_known)
    has_ended = True

    def lines() -> Iterator[str]:
        nonlocal has_ended
        for line in islice(_lines(source), above, None):
            has_ended = line[-1:] in "\r\n"
            yield line

    reader = csv.reader(lines(), delimiter=separator, strict=True, skipinitialspace=True)
    number, new = above + 1, tuple.__new__  # Row() itself takes three times as long.
    try:
        names = tuple(next(reader))
        number, shortest = above + reader.line_num + 1, len(names)
        for cells in reader:
            if len(cells) > len(names) and "".join(cells[len(names) :]).strip():
                raise csv.Error(f"{len(cells)} cells under a header of {len(names)}")
            if (cells and cells[0].strip()) or "".join(cells).strip():
                if not has_ended and (len(cells) < shortest or _CUT_DATE.fullmatch(cells[-1])):
                    complaint = (
                        "seems cut short in its last row; if that row is whole, end its line"
                    )
                    raise General.SYNTAX.fault(complaint).refusal(number)
                if len(cells) < shortest:
                    shortest = len(cells)
                yield new(Row, (number, names, cells, ""))
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise General.SYNTAX.fault(f"is not well-formed CSV: {error}").refusal(number) from None
