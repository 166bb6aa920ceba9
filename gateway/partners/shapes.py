"""The keys of a format and of its operations. Nothing here can name code."""

from gateway.messages.declaring.shapes import Scalar, Shape


class FormatShape(Shape):
    description: str = ""
    namespace: str = ""
    soap: str | None = None
    error: str | None = None


class OperationShape(Shape):
    answered_by: str
    route: str
    request: str
    reply: str
    summary: str | None = None
    defaults: dict[str, Scalar | list[Scalar]] = {}  # noqa: RUF012
