"""Compiles a flat table and its mapping into one function, for the rows of a large file.

The function accepts valid rows only. Any other goes to `validation.check`, which reports the error.

For a table with a point, a code and a date, the generated source is roughly:

    def read_recurring(kind, valid_from):  # Cached, since these cells come in few combinations.
        kind = read_kind(kind)
        valid_from = instant_of(read_valid_from(valid_from), ...)
        return [kind, valid_from]

    def read(cells):
        [kind, valid_from] = read_recurring(cells[1], cells[2])
        point = read_point(cells[0])
        return Model(point, kind, valid_from)

Each returns None as soon as anything is wrong.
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
# A longer cell is left to the validator, so that it is not cached.
_LONGEST_CELL = 500


def cell_readers(table: Table, day_first: Mapping[str, bool]) -> dict[str, Callable[[Any], Any]]:
    """Return a reader for each attribute. `day_first` has the known date orders, by column."""
    return {row.name: _cell_reader(row, day_first.get(row.name)) for row in table.attributes}


def _cell_reader(attribute: Attribute, day_first: bool | None) -> Callable[[Any], Any]:
    """Return a cached function from a cell to its canonical value.

    It raises a Fault or a TypeError for any cell that must be left to the validator.
    """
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
    matches_pattern = re.compile(kind.pattern).fullmatch
    check_fault = kind.check_fault

    def read_identifier(cell: Any) -> Any:
        # Nearly all are valid as written, and need no cleaning.
        is_valid = type(cell) is str and matches_pattern(cell) and not check_fault(cell)
        return cell if is_valid else read(cell)

    return lru_cache(_CACHE_SIZE, typed=True)(read_identifier)


class _FunctionBuilder:
    """Compiles generated source. That holds only generated names, and no text from a table."""

    def __init__(self, **named_values: Any) -> None:
        self._globals = {"Fault": Fault, "new": tuple.__new__, **named_values}

    def bind(self, value: object) -> str:
        """Return a new name by which the source can refer to a value."""
        name = f"c{len(self._globals)}"
        self._globals[name] = value
        return name

    def function(self, parameters: Iterable[str], lines: Iterable[str]) -> Callable[..., Any]:
        """Compile lines into a function that returns None for an invalid row.

        Besides a Fault, these errors mean that a row is invalid. TypeError: a required cell is
        empty or not a scalar, or an earlier function returned None. IndexError: the row is short.
        """
        source = [
            f"def read({', '.join(parameters)}):",
            "    try:",
            *(f"        {line}" for line in lines),
            "    except (Fault, TypeError, IndexError): return",
        ]
        namespace = dict(self._globals)
        exec("\n".join(source), namespace)
        read: Callable[..., Any] = namespace["read"]
        return read

    def constructor(self, model: Any, variable_by_field: Mapping[str, str]) -> str:
        """Return an expression that builds a NamedTuple, and those nested in it, from variables."""
        hints = get_type_hints(model)
        arguments = []
        for field in model._fields:
            value = variable_by_field.get(field, "None")
            default = model._field_defaults.get(field)
            if inner := under(field, variable_by_field):
                value = self.constructor(without_none(hints[field]), inner)
            elif default is not None:
                value = f"{self.bind(default)} if {value} is None else {value}"
            arguments.append(value)
        # `tuple.__new__` is faster than calling the class.
        return f"new({self.bind(model)}, ({', '.join(arguments)},))"


class _RowCompiler:
    """Generates the lines that read and check a row, and joins them into the two functions."""

    def __init__(self, table: Table, columns: Mapping[str, int]) -> None:
        self._table = table
        self._builder = _FunctionBuilder(calendar=table.calendar)
        # By attribute: the variable that holds its value, and the expression for its cell.
        self._variable = {row.name: f"v{number}" for number, row in enumerate(table.attributes)}
        self._cell = {name: f"cells[{index}]" for name, index in columns.items()}
        # Codes, dates and absent columns come in few combinations. So the lines that need only
        # these recurring attributes go into a cached function.
        self._recurring = [
            row.name
            for row in table.attributes
            if row.bare_date or isinstance(row.type, CodeList) or row.name not in columns
        ]
        self._cached_lines: list[str] = []
        self._per_row_lines: list[str] = []

    def read_cells(self, readers: Mapping[str, Callable[[Any], Any]]) -> None:
        for name, variable in self._variable.items():
            if name not in self._cell:
                cell = "None"
            elif name in self._recurring:
                cell = variable  # A parameter of the cached function.
            else:
                cell = self._cell[name]
            self._add(f"{variable} = {self._builder.bind(readers[name])}({cell})", needs=[name])

    def skip_unused_rows(self, not_used: Mapping[str, Sequence[str]]) -> None:
        for name, codes in not_used.items():
            code_list = self._table.by_name[name].type
            assert isinstance(code_list, CodeList)
            unused = self._builder.bind({code_list.to_canonical[code] for code in codes})
            self._cached_lines.append(f"if {self._variable[name]} in {unused}: return")

    def convert_bare_dates(self) -> None:
        calendar_of = self._table.calendar_of
        calendar = f"{self._variable[calendar_of]}.calendar" if calendar_of else "calendar"
        for row in self._table.attributes:
            if row.bare_date:
                variable = self._variable[row.name]
                to_instant = self._builder.bind(lru_cache(_CACHE_SIZE)(instant_of))
                call = f"{to_instant}({variable}, {self._builder.bind(row)}, {calendar})"
                self._cached_lines.append(f"{variable} = {variable} and {call}")

    def check_rules(self) -> None:
        for row in self._table.attributes:
            for rule in row.rules:
                needs = [row.name, *rule.reads]
                arguments = ", ".join(self._variable[name] for name in needs)
                test = lru_cache(_CACHE_SIZE)(rule.test) if row.bare_date else rule.test
                is_broken = f"{self._builder.bind(test)}({arguments}) is not None"
                if not rule.whole:
                    is_broken = f"{self._variable[row.name]} is not None and {is_broken}"
                self._add(f"if {is_broken}: return", needs)

    def compile(self, mapping: TableMapping) -> Callable[[Sequence[Any]], Any]:
        with_column = [name for name in self._recurring if name in self._cell]
        recurring_values = f"[{', '.join(self._variable[name] for name in self._recurring)}]"
        read_recurring = self._builder.function(
            parameters=[self._variable[name] for name in with_column],
            lines=[*self._cached_lines, f"return {recurring_values}"],
        )
        cached = self._builder.bind(lru_cache(_CACHE_SIZE, typed=True)(read_recurring))
        recurring_cells = ", ".join(self._cell[name] for name in with_column)
        variable_by_field = {field: self._variable[name] for name, field in mapping.fields.items()}
        return self._builder.function(
            parameters=["cells"],
            lines=[
                f"{recurring_values} = {cached}({recurring_cells})",
                *self._per_row_lines,
                f"return {self._builder.constructor(mapping.model, variable_by_field)}",
            ],
        )

    def _add(self, line: str, needs: Iterable[str]) -> None:
        """Add a line: to the cached function if it needs only recurring attributes."""
        if all(name in self._recurring for name in needs):
            self._cached_lines.append(line)
        else:
            self._per_row_lines.append(line)


def compile_row(
    table: Table,
    mapping: TableMapping,
    columns: Mapping[str, int],
    not_used: Mapping[str, Sequence[str]],
    readers: Mapping[str, Callable[[Any], Any]],
) -> Callable[[Sequence[Any]], Any]:
    """Compile a function from a row's cells to its canonical entry.

    It returns None for a row that is invalid, or has one of the `not_used` codes. `columns` has
    the index of each attribute's cell, and `readers` come from `cell_readers`.
    """
    compiler = _RowCompiler(table, columns)
    compiler.read_cells(readers)
    compiler.skip_unused_rows(not_used)
    compiler.convert_bare_dates()
    compiler.check_rules()
    return compiler.compile(mapping)
