"""Validation of a whole document, by marshmallow schemas built from the attribute tables."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, NamedTuple

from marshmallow import EXCLUDE, Schema, ValidationError, fields, pre_load, validates_schema
from marshmallow.exceptions import SCHEMA

from gateway.messages.checking.interpretation import Meaning, broken_rules, interpreter
from gateway.messages.declaring.tables import Attribute, Table, put_at, value_at
from gateway.messages.declaring.value_types import Text, ValueType, ZonedInstant, unreadable
from gateway.messages.document import TEXT, Blank, Record, Repeated, gather
from gateway.messages.faults import Fault, General, nearest
from gateway.model.problem import MOST_FAULTS, Violation, printable

# The rules whose violation leaves the value usable.
NON_FATAL = frozenset({General.CHECK.key, General.UNKNOWN.key})
# Stands for a dot in a loaded name, since marshmallow would take that for a path.
_DOT = "\0"


class Checked(NamedTuple):
    """What could be read of a document, what that means, and the rules that it breaks."""

    record: Record
    meaning: Meaning
    violations: list[Violation]


def check(table: Table, content: Any, headers: Mapping[str, str] | None = None) -> Checked:
    """Read what can be read of a decoded document, and list every rule that it breaks."""
    violations: list[Violation] = []
    try:
        record: Record = _schema(table).load(content)
    except ValidationError as error:
        record = error.valid_data if isinstance(error.valid_data, dict) else {}
        violations += _flatten(error.messages, "")
    if _has_dots(table):
        record = _with_dots(record)
    invalid_paths = {violation.attribute for violation in fatal(violations)}

    # An attribute that the document leaves out may be given in an HTTP header.
    for header, path in table.headers.items():
        if headers and (raw := headers.get(header)) and value_at(record, path) is None:
            try:
                put_at(record, path, _field(table.at(path)).deserialize(raw))
            except ValidationError as error:
                violations += _flatten(error.messages, header)
                invalid_paths.add(path)

    meaning = interpreter(table)(record)
    if "" not in invalid_paths:  # The empty path is the document as a whole.
        violations += broken_rules(table, meaning, invalid_paths)
    return Checked(record, meaning, violations)


@cache
def _has_dots(table: Table) -> bool:
    """Whether any attribute's name, however deep, holds a dot."""
    return any(
        "." in row.name or (isinstance(row.type, Table) and _has_dots(row.type))
        for row in table.attributes
    )


def _with_dots(value: Any) -> Any:
    """Put the dots back into the names of a loaded value."""
    if isinstance(value, dict):
        return {name.replace(_DOT, "."): _with_dots(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_dots(entry) for entry in value]
    return value


def fatal(violations: Iterable[Violation]) -> list[Violation]:
    """Return the violations that leave their value unusable."""
    return [each for each in violations if each.rule not in NON_FATAL]


def _flatten(messages: Any, path: str) -> Iterator[Violation]:
    """Yield a violation for each Fault in marshmallow's nested error messages."""
    if isinstance(messages, Fault):
        yield messages.at(path)
    elif isinstance(messages, list):
        for message in messages:
            yield from _flatten(message, path)
    else:
        for key, inner in messages.items():
            if isinstance(key, int):
                yield from _flatten(inner, f"{path}[{key}]")
            elif key == SCHEMA:  # About the object itself.
                yield from _flatten(inner, path)
            else:
                yield from _flatten(inner, f"{path}.{key}".lstrip("."))


def _refuse_repeats(value: Any) -> None:
    if isinstance(value, Repeated):
        raise ValidationError([General.REPEATED.fault(f"is given {len(value)} times")])


class _ValueField(fields.Field[Any]):
    """One value, read by its attribute's type."""

    def __init__(self, value_type: ValueType, **options: Any) -> None:
        super().__init__(**options)
        self.value_type = value_type

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> Any:
        _refuse_repeats(value)
        try:
            if isinstance(value, Fault):  # `clean_cell` puts one in place of an unreadable cell.
                raise value
            typed = self.value_type.read(value)
        except Fault as fault:
            raise ValidationError([fault]) from None
        if warning := self.value_type.warning(typed):
            raise ValidationError([warning], valid_data=typed)
        return typed


class _ListField(fields.List[Any]):
    """A list, or a single value in its place. Stops after MOST_FAULTS faults."""

    def _deserialize(self, value: Any, *_: Any, **__: Any) -> list[Any]:
        given = value if isinstance(value, list) else [value]
        entries = []
        errors = {}
        for index, entry in enumerate(given):
            try:
                entries.append(self.inner.deserialize(entry))
            except ValidationError as error:
                errors[index] = error.messages
                if error.valid_data is not None:
                    entries.append(error.valid_data)
                elif isinstance(self.inner, fields.Nested):
                    entries.append({})  # Later entries keep their positions.
                if len(errors) >= MOST_FAULTS and fatal(_flatten(error.messages, "")):
                    break
        if errors:
            raise ValidationError(errors, valid_data=entries)
        return entries


class _TableSchema(Schema):
    """The base of each table's schema. `_schema` adds the fields."""

    table: ClassVar[Table]

    class Meta:
        unknown = EXCLUDE  # `refuse_unknown` reports them, with a hint.

    @pre_load
    def normalise_names(self, content: Any, **_: Any) -> dict[str, Any]:
        """Spell the names as the table does, and drop those that are unknown or have no value."""
        _refuse_repeats(content)
        if isinstance(content, str) and TEXT in self.table.by_name:
            content = {TEXT: content}
        if not isinstance(content, dict | Blank):
            raise ValidationError([unreadable(content, "an object")])
        pairs = content.items() if isinstance(content, dict) else ()
        given = gather(
            (attribute.name, value)
            for name, value in pairs
            if (attribute := self.table.find(name)) and not _is_absent(attribute, value)
        )
        # XML cannot tell an empty list from none, so a required list that is absent is empty.
        rows = self.table.attributes
        empty_lists: dict[str, Any] = {row.name: [] for row in rows if row.is_list and row.required}
        return empty_lists | given

    @validates_schema(pass_original=True, skip_on_field_errors=False)
    def refuse_unknown(self, _record: Record, content: Any, **_: Any) -> None:
        if not isinstance(content, dict):
            return
        errors = {}
        unknown = [name for name in content if not self.table.find(name)]
        for name in unknown[:MOST_FAULTS]:
            known = nearest(name, self.table.by_name)
            hint = f"the nearest is {known}" if known else "none is taken here"
            # Unquoted, such a name would be taken for the path of the object itself.
            needs_quotes = not name.strip(". ") or name == SCHEMA
            path = f"'{name[:9]}'" if needs_quotes else printable(name)
            errors[path] = [General.UNKNOWN.fault(f"is not a known attribute: {hint}")]
        if errors:
            raise ValidationError(errors)


def _is_absent(attribute: Attribute, value: Any) -> bool:
    """Whether a null or an empty XML element counts as the attribute being left out."""
    if isinstance(value, Blank):
        return not isinstance(attribute.type, Text | Table | ZonedInstant)
    return value is None and not attribute.nullable


@cache
def _field(attribute: Attribute) -> fields.Field[Any]:
    missing = [General.REQUIRED.fault("is required")]
    options: dict[str, Any] = {
        "attribute": attribute.name.replace(".", _DOT),
        "required": attribute.required,
        "allow_none": attribute.nullable,
        "error_messages": {"required": missing, "null": missing},
    }
    single = (
        fields.Nested(_schema(attribute.type), **options)
        if isinstance(attribute.type, Table)
        else _ValueField(attribute.type, **options)
    )
    return _ListField(single, **options) if attribute.is_list else single


@cache
def _schema(table: Table) -> Schema:
    members: dict[str, Any] = {attribute.name: _field(attribute) for attribute in table.attributes}
    schema_class = _TableSchema.from_dict(members, name=table.name)
    assert issubclass(schema_class, _TableSchema)
    schema_class.table = table
    return schema_class()
