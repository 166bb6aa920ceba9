"""CSV with a comma, a semicolon or a tab, and perhaps title rows above the header."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import islice

from gateway.messages.document import LONGEST_ROW, MOST_TITLE_ROWS, Row
from gateway.messages.faults import General
from gateway.messages.formats.text import Source


def _lines(source: Source) -> Iterator[str]:
    rest = ""
    for chunk in source.chunks():
        # The last line may go on in the next chunk, if only by the LF of a CRLF.
        *lines, rest = io.StringIO(rest + chunk, newline="").readlines() or [""]
        yield from lines
        if len(rest) > LONGEST_ROW:
            raise General.SYNTAX.fault("has a line longer than 1 MiB").refusal()
    yield rest


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(source: Source, is_known: Callable[[str], bool]) -> tuple[int, str]:
    """How many lines stand above the header, and the separator that it uses."""
    for above, line in enumerate(islice(_lines(source), MOST_TITLE_ROWS)):
        known, separator = max((sum(map(is_known, _cells(line, each))), each) for each in ",;\t")
        if known > 1:
            return above, separator
    complaint = "is not JSON or XML, and has no CSV header row that names its attributes"
    raise General.SYNTAX.fault(complaint).refusal()


def rows(source: Source, is_known: Callable[[str], bool]) -> Iterator[Row]:
    """Each row is numbered by the line on which it starts."""
    above, separator = _find_header(source, is_known)
    lines = islice(_lines(source), above, None)
    reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
    number = above + 1
    try:
        names = tuple(next(reader))
        number = above + reader.line_num + 1
        for cells in reader:
            if len(cells) > len(names) and "".join(cells[len(names) :]).strip():
                raise csv.Error(f"{len(cells)} cells under a header of {len(names)}")
            if (cells and cells[0].strip()) or "".join(cells).strip():
                yield Row(number, names, cells)
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise General.SYNTAX.fault(f"is not well-formed CSV: {error}").refusal(number) from None
