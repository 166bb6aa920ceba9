"""The HTTP headers of a reply or a delivery."""

from gateway.messages.declaring.tables import Table, value_at
from gateway.messages.document import Record
from gateway.messages.formats.xml import text_of

_MODEL_FIELDS = {"x-data-as-of": "as_of", "x-revision": "revision", "x-closing-id": "closing_id"}


def headers_of(table: Table, record: Record) -> dict[str, str]:
    values = {header: value_at(record, path) for header, path in table.headers.items()}
    return {header: text_of(value) for header, value in values.items() if value is not None}


def metadata_headers(model: object) -> dict[str, str]:
    values = {header: getattr(model, field, None) for header, field in _MODEL_FIELDS.items()}
    return {header: text_of(value) for header, value in values.items() if value is not None}
