"""Compiles a flat table and its mapping into one function, for the rows of a large file.

The function accepts valid rows only. Any other goes to `validation.check`, which reports the error.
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
_CACHE_SIZE = 8192
# A longer one is left to the validator, so that it is not cached.
_LONGEST_CELL = 500


def cell_readers(table: Table, day_first: Mapping[str, bool]) -> dict[str, Callable[[Any], Any]]:
    """A parser for each attribute. `day_first` has the columns whose date order is known."""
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
        if warning := kind.warning(value):
            raise warning
        return kind.to_canonical[value] if isinstance(kind, CodeList) else value

    if not isinstance(kind, Identifier):
        return lru_cache(_CACHE_SIZE, typed=True)(read)
    is_shaped, check_fault = re.compile(kind.pattern).fullmatch, kind.check_fault

    def read_identifier(cell: Any) -> Any:
        # Nearly all are valid as written, and need no cleaning.
        is_valid = type(cell) is str and is_shaped(cell) and not check_fault(cell)
        return cell if is_valid else read(cell)

    return lru_cache(_CACHE_SIZE, typed=True)(read_identifier)


class _Scope(dict[str, Any]):
    """The compiled function's globals. Its source text holds only generated names."""

    def bind(self, value: object) -> str:
        self[name := f"c{len(self)}"] = value
        return name

    def function(self, parameters: Iterable[str], lines: Iterable[str]) -> Callable[..., Any]:
        """Compile a function that returns None for a fault. TypeError: a required cell is empty or
        not a scalar, or an earlier function returned None. IndexError: a short row."""
        body = "".join(f"        {line}\n" for line in lines)
        head = f"def read({', '.join(parameters)}):\n    try:\n"
        exec(f"{head}{body}    except (Fault, TypeError, IndexError): return", names := dict(self))
        read: Callable[..., Any] = names["read"]
        return read

    def constructor(self, model: Any, sources: Mapping[str, str]) -> str:
        hints, parts = get_type_hints(model), []
        for field in model._fields:
            value, default = sources.get(field, "None"), model._field_defaults.get(field)
            if inner := under(field, sources):
                value = self.constructor(without_none(hints[field]), inner)
            elif default is not None:
                value = f"{self.bind(default)} if {value} is None else {value}"
            parts.append(value)
        return f"new({self.bind(model)}, ({', '.join(parts)},))"


def compile_row(
    table: Table,
    mapping: TableMapping,
    columns: Mapping[str, int],
    not_used: Mapping[str, Sequence[str]],
    readers: Mapping[str, Callable[[Any], Any]],
) -> Callable[[Sequence[Any]], Any]:
    """Compile a function from cells to a canonical entry, or None. `columns` has their indexes."""
    scope = _Scope(Fault=Fault, new=tuple.__new__, calendar=table.calendar)
    bind = scope.bind
    variable = {row.name: f"v{n}" for n, row in enumerate(table.attributes)}
    # Codes and dates come in few combinations, so work that needs only them is cached.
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
        add(f"{variable[row.name]} = {bind(readers[row.name])}({given})", row.name)
    for name, codes in not_used.items():
        kind = table.by_name[name].type
        assert isinstance(kind, CodeList)
        add(f"if {variable[name]} in {bind({kind.to_canonical[c] for c in codes})}: return")
    calendar = f"{variable[table.calendar_of]}.calendar" if table.calendar_of else "calendar"
    for row in table.attributes:
        if row.bare_date:
            value, resolve = variable[row.name], bind(lru_cache(_CACHE_SIZE)(instant_of))
            add(f"{value} = {value} and {resolve}({value}, {bind(row)}, {calendar})")
    for row in table.attributes:
        for rule in row.rules:
            needs = row.name, *rule.reads
            arguments = ", ".join(variable[name] for name in needs)
            test = lru_cache(_CACHE_SIZE)(rule.test) if row.bare_date else rule.test
            is_given = "" if rule.whole else f"{variable[row.name]} is not None and "
            add(f"if {is_given}{bind(test)}({arguments}) is not None: return", *needs)

    values = f"[{', '.join(variable[name] for name in recurring)}]"
    shared = scope.function(parameter.values(), [*once, f"return {values}"])
    cached = bind(lru_cache(_CACHE_SIZE, typed=True)(shared))
    first = f"{values} = {cached}({', '.join(cell[name] for name in parameter)})"
    sources = {field: variable[name] for name, field in mapping.fields.items()}
    last = f"return {scope.constructor(mapping.model, sources)}"
    return scope.function(["cells"], [first, *each_time, last])
