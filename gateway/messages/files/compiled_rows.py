"""A flat table and its mapping, compiled into one function for the rows of a large file.

The function only ever says yes. A row with any fault goes to `validation.check`, which words it.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, get_type_hints

from gateway.messages.checking.interpretation import instant_of
from gateway.messages.declaring.mapping import TableMapping, under, without_none
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import CodeList, Identifier, ValueType
from gateway.messages.faults import Fault
from gateway.messages.files.cell_spellings import clean_cell

# Dates, codes and providers recur all through a file, and a point's rows often lie together.
_REMEMBERED = 8192
# A longer one is left to the validator, so that it is not cached.
_LONGEST_CELL = 500


def cell_readers(table: Table, day_first: Mapping[str, bool]) -> dict[str, Callable[[Any], Any]]:
    """By attribute. `day_first` has the columns whose order of day and month is known."""
    return {row.name: _cell_reader(row, day_first.get(row.name)) for row in table.attributes}


def _cell_reader(attribute: Attribute, day_first: bool | None) -> Callable[[Any], Any]:
    kind = attribute.type
    assert isinstance(kind, ValueType)
    default = attribute.default

    def read(cell: Any) -> Any:
        if isinstance(cell, str) and len(cell) > _LONGEST_CELL:
            raise TypeError
        raw = clean_cell(attribute, cell, day_first)
        if isinstance(raw, Fault):
            raise raw
        value = default if raw is None else kind.read(raw)
        if value is None:
            if attribute.required:
                raise TypeError
            return None
        if doubt := kind.doubt(value):
            raise doubt
        return kind.to_canonical[value] if isinstance(kind, CodeList) else value

    if not isinstance(kind, Identifier):
        return lru_cache(_REMEMBERED, typed=True)(read)
    is_shaped, check_fault = re.compile(kind.pattern).fullmatch, kind.check_fault

    def read_identifier(cell: Any) -> Any:
        """Nearly all are written as they should be, and leave nothing to tidy."""
        return (
            cell if type(cell) is str and is_shaped(cell) and not check_fault(cell) else read(cell)
        )

    return lru_cache(_REMEMBERED, typed=True)(read_identifier)


class _Scope(dict[str, Any]):
    """The compiled function's globals. Its text holds only names that are made here."""

    def named(self, value: object) -> str:
        self[name := f"c{len(self)}"] = value
        return name

    def function(self, parameters: Iterable[str], lines: Iterable[str]) -> Callable[..., Any]:
        """It gives None for a fault. TypeError: a required cell is empty, or holds a list or an
        object, or an earlier function gave None. IndexError: a short row."""
        body = "".join(f"        {line}\n" for line in lines)
        head = f"def read({', '.join(parameters)}):\n    try:\n"
        exec(f"{head}{body}    except (Fault, TypeError, IndexError): return", names := dict(self))
        read: Callable[..., Any] = names["read"]
        return read

    def built(self, model: Any, sources: Mapping[str, str]) -> str:
        hints, parts = get_type_hints(model), []
        for field in model._fields:
            value, default = sources.get(field, "None"), model._field_defaults.get(field)
            if inner := under(field, sources):
                value = self.built(without_none(hints[field]), inner)
            elif default is not None:
                value = f"{self.named(default)} if {value} is None else {value}"
            parts.append(value)
        return f"new({self.named(model)}, ({', '.join(parts)},))"


def compile_row(
    table: Table,
    mapping: TableMapping,
    columns: Mapping[str, int],
    not_used: Mapping[str, Sequence[str]],
    readers: Mapping[str, Callable[[Any], Any]],
) -> Callable[[Sequence[Any]], Any]:
    """From a row's cells to its canonical entry, or to None. `columns` says where each cell is."""
    scope = _Scope(Fault=Fault, new=tuple.__new__, calendar=table.calendar)
    named = scope.named
    variable = {row.name: f"v{n}" for n, row in enumerate(table.attributes)}
    # Codes and dates come in few combinations, so all that needs only them is done once for each.
    recurring = [
        row.name
        for row in table.attributes
        if row.bare_date or isinstance(row.type, CodeList) or row.name not in columns
    ]
    once, each_time = list[str](), list[str]()

    def add(line: str, *needs: str) -> None:
        (once if set(needs) <= set(recurring) else each_time).append(line)

    cell = {name: f"cells[{index}]" for name, index in columns.items()}
    parameter = {name: variable[name] for name in recurring if name in columns}
    for row in table.attributes:
        given = (cell | parameter).get(row.name, "None")
        add(f"{variable[row.name]} = {named(readers[row.name])}({given})", row.name)
    for name, codes in not_used.items():
        kind = table.by_name[name].type
        assert isinstance(kind, CodeList)
        add(f"if {variable[name]} in {named({kind.to_canonical[c] for c in codes})}: return")
    calendar = f"{variable[table.calendar_of]}.calendar" if table.calendar_of else "calendar"
    for row in table.attributes:
        if row.bare_date:
            value, resolve = variable[row.name], named(lru_cache(_REMEMBERED)(instant_of))
            add(f"{value} = {value} and {resolve}({value}, {named(row)}, {calendar})")
    for row in table.attributes:
        for rule in row.rules:
            needs = row.name, *rule.reads
            arguments = ", ".join(variable[name] for name in needs)
            test = lru_cache(_REMEMBERED)(rule.test) if row.bare_date else rule.test
            is_given = "" if rule.whole else f"{variable[row.name]} is not None and "
            add(f"if {is_given}{named(test)}({arguments}) is not None: return", *needs)

    values = f"[{', '.join(variable[name] for name in recurring)}]"
    shared = scope.function(parameter.values(), [*once, f"return {values}"])
    remembered = named(lru_cache(_REMEMBERED, typed=True)(shared))
    first = f"{values} = {remembered}({', '.join(cell[name] for name in parameter)})"
    sources = {field: variable[name] for name, field in mapping.fields.items()}
    last = f"return {scope.built(mapping.model, sources)}"
    return scope.function(["cells"], [first, *each_time, last])
