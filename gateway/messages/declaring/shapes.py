"""The keys that a table, row, code list, mapping or operation may have in YAML.

A partner format may use the plain shapes. The `BuiltIn` shapes add the keys that only the gateway's
own files may use, among them all that name Python code. `Table` and `Attribute` explain the keys.
"""

from typing import Any, Literal

from msgspec import Struct

Scalar = str | int | float | bool


class Shape(Struct, forbid_unknown_fields=True, omit_defaults=True):
    """The keys of one kind of YAML mapping. Any other key is a mistake."""


class TableShape(Shape):
    # Rows and includes. Each is read on its own, so that a mistake has its own line.
    attributes: list[Any]
    description: str = ""
    bare_list: str | None = None


class IncludeShape(Shape):
    include: str


class RuleShape(Shape):
    key: str
    minimum: int | float | None = None
    maximum: int | float | None = None
    max_length: int | None = None
    min_items: int | None = None
    max_items: int | None = None
    pattern: str | None = None
    after: str | None = None


class RowShape(Shape, rename={"is_list": "list"}):
    name: str
    type: str
    description: str = ""
    required: bool = False
    is_list: bool = False
    nullable: bool = False
    personal: bool = False
    default: Scalar | None = None
    fixed: str | None = None
    example: Any = None
    pattern: str | None = None
    bare_date: Literal["start", "end"] | None = None
    also: list[str] = []
    rules: list[RuleShape] = []


class MappingShape(Shape):
    # Wire path to field path. A list names those that are the same on both sides.
    fields: dict[str, str] | list[str]


class CodesShape(Shape):
    # Canonical value to wire code. A list names those that are the same on both sides.
    values: dict[Any, str] | list[str]
    # Other accepted spellings, each with its code.
    also: dict[str, str] = {}


class BuiltInTableShape(TableShape):
    message: str | None = None
    namespace: str | None = None
    calendar_of: str | None = None
    listed_by: str | None = None
    is_one_row: bool = False
    known_by: list[str] | None = None
    optional_sets: list[list[str]] = []
    sheet_rows: str | None = None


class BuiltInRuleShape(RuleShape, rename={"reads": "with"}):
    check: str | None = None
    reads: list[str] = []
    cause: str | None = None
    by_presence: bool = False


class BuiltInRowShape(RowShape):
    generated: bool = False
    rare: bool = False
    header: str | None = None
    default: Any = None
    rules: list[BuiltInRuleShape] = []  # type: ignore[assignment]


class BuiltInMappingShape(Shape):
    fields: dict[str, str] | list[str] = []
    model: str | None = None


class BuiltInCodesShape(CodesShape):
    model: str | None = None


class BuiltInOperationShape(Shape):
    summary: str
    route: str
    request: str
    reply: str
    authorise: str
    handler: str
    soap: bool = False
    # Without it, all of the market's roles.
    roles: list[str] | None = None
    refusals: list[str] = []
    writes: Literal["register", "metering"] | None = None
    body: str | None = None
    file_check: str | None = None
