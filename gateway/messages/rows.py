"""The rows of a register file: which column is which attribute, and a fast way through them."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from gateway.messages.document import Row, gather
from gateway.messages.faults import Fault, General, nearest
from gateway.messages.formats import Format, csv, json, xml
from gateway.messages.formats.text import Source
from gateway.messages.meaning import broken_rules, interpreter
from gateway.messages.tables import Attribute, Table
from gateway.messages.validation import Checked, check
from gateway.messages.values import Identifier, Instant, Text, ValueType
from gateway.model.problem import MOST_FAULTS, Refusal, Violation, printable

_DOTTED_DATE = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(?:\s+(\d\d?)(:.*))?", re.ASCII)
# How like an absent column's name another must be to count as a misspelling of it.
_MISSPELT = 0.8

_Column = tuple[int, Attribute, Callable[[Any], Any]]


def squash(name: str) -> str:
    """`Meter EIC`, `METER_EIC` and `meterEic` are one name."""
    return re.sub(r"[\s_-]", "", name).casefold()


def read_rows(source: Source, form: Format, *tables: Table) -> Iterator[Row]:
    if not source.first_character():
        raise General.SYNTAX.fault("is empty").refusal()
    if form is Format.CSV:
        known = {squash(name) for table in tables for name in table.by_name}
        return csv.rows(source, lambda name: squash(name) in known)
    return json.rows(source) if form is Format.JSON else xml.rows(source)


def _tidy(attribute: Attribute, cell: Any) -> Any:
    """A cell as a message would spell it. An empty one is absent."""
    if isinstance(attribute.type, Text | Identifier) and type(cell) is int:
        return str(cell)
    if not isinstance(cell, str):
        return cell
    if not cell.strip():
        return None
    if isinstance(attribute.type, Instant) and (found := _DOTTED_DATE.fullmatch(cell.strip())):
        day, month, year, hour, rest = found.groups()
        return f"{year}-{month:0>2}-{day:0>2}" + (f"T{hour:0>2}{rest}" if hour else "")
    return cell


def _cell_reader(attribute: Attribute) -> Callable[[Any], Any]:
    value_type = attribute.type
    assert isinstance(value_type, ValueType)

    @lru_cache(maxsize=4096, typed=True)  # Dates, codes and providers recur all through a file.
    def read(cell: Any) -> Any:
        if (raw := _tidy(attribute, cell)) is None:
            return None
        value = value_type.read(raw)
        if doubt := value_type.doubt(value):
            raise doubt
        return value

    return read


class RowChecker:
    """Gives what `validation.check` gives, several times faster for a row that has no fault."""

    def __init__(self, table: Table) -> None:
        self.ignored: dict[str, Violation] = {}
        self._table = table
        self._by_squashed = {squash(each.name): each for each in table.attributes}
        self._readers = {each: _cell_reader(each) for each in table.attributes}
        self._required = {each.name for each in table.attributes if each.required}
        self._interpret = interpreter(table)
        self._columns: dict[tuple[str, ...], list[_Column]] = {}

    def check(self, row: Row) -> Checked:
        columns = self._columns.get(row.names) or self._match(row)
        cells = row.values
        if len(cells) < len(row.names):
            cells = [*cells, *[None] * (len(row.names) - len(cells))]
        try:
            record = {
                attribute.name: value
                for index, attribute, read in columns
                if (value := read(cells[index])) is not None
            }
        except (Fault, TypeError):  # TypeError: a list or an object, which cannot be cached.
            pass
        else:
            if record.keys() >= self._required:
                meaning = self._interpret(record)
                return Checked(record, meaning, list(broken_rules(self._table, meaning)))
        return check(self._table, gather((a.name, _tidy(a, cells[i])) for i, a, _ in columns))

    def _match(self, row: Row) -> list[_Column]:
        """Other columns are passed over, unless one looks like a misspelling: a lost
        `validTo` would silently leave every agreement open."""
        found = [self._by_squashed.get(squash(name)) for name in row.names]
        absent = [name for name, each in self._by_squashed.items() if each not in found]
        faults = []
        for index, (name, attribute) in enumerate(zip(row.names, found, strict=True)):
            if attribute in found[:index] and attribute:
                faults.append(General.REPEATED.fault("is given twice").at(attribute.name))
            elif attribute or not name.strip():
                continue
            elif meant := nearest(squash(name), absent, _MISSPELT):
                complaint = f"is not a known attribute, but is close to {self._name(meant)}"
                faults.append(General.UNKNOWN.fault(complaint).at(printable(name)))
            elif len(self.ignored) < MOST_FAULTS:
                fault = General.UNKNOWN.fault("is not a known attribute, and was passed over")
                self.ignored.setdefault(name, fault.at(printable(name)))
        if faults:
            raise Refusal.of([fault._replace(row=row.number) for fault in faults])
        columns = [(i, each, self._readers[each]) for i, each in enumerate(found) if each]
        if len(self._columns) < 1000:
            self._columns[row.names] = columns
        return columns

    def _name(self, squashed: str) -> str:
        return self._by_squashed[squashed].name
