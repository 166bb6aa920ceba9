"""The YAML keys of a format, its operations and its imports. Nothing here can name code."""

from typing import Literal

from gateway.messages.declaring.shapes import Scalar, Shape


class StylesheetShape(Shape):
    stylesheet: str
    schema: str | None = None


class CsvShape(Shape):
    separator: str = ","
    decimal_mark: Literal[".", ","] = "."
    encoding: str = "utf-8"
    # A column's header by its row's name, where the two differ.
    columns: dict[str, str] = {}  # noqa: RUF012


class FormatShape(Shape):
    description: str = ""
    namespace: str = ""
    soap: str | None = None
    error: str | StylesheetShape | None = None


class OperationShape(Shape):
    answered_by: str
    route: str
    # Each is a table's name, or a stylesheet.
    request: str | StylesheetShape
    reply: str | StylesheetShape
    summary: str | None = None
    defaults: dict[str, Scalar | list[Scalar]] = {}  # noqa: RUF012
    csv: CsvShape | None = None
    example: str | None = None


class ImportShape(Shape):
    kind: str
    stylesheet: str | None = None
    schema: str | None = None
    example: str | None = None
    # The partner's header for each built-in attribute.
    columns: dict[str, str] = {}  # noqa: RUF012
