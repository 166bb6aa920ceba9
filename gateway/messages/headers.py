"""The HTTP headers of a reply or a delivery."""

from gateway.messages.declaring.tables import Table, value_at
from gateway.messages.document import Record
from gateway.messages.formats.xml import text_of
from gateway.model.problem import printable

# A proxy allows a reply's headers 4 KiB by default.
_LONGEST_VALUE = 2500
# By header: the field of a reply's model that gives its value.
_MODEL_FIELDS = {"x-data-as-of": "as_of", "x-revision": "revision", "x-closing-id": "closing_id"}


def headers_of(table: Table, record: Record) -> dict[str, str]:
    """Return the headers that repeat a record's values, as its table declares them."""
    values = {header: value_at(record, path) for header, path in table.headers.items()}
    return {header: _ascii(value) for header, value in values.items() if value is not None}


def _ascii(value: object) -> str:
    escaped = text_of(value).encode("ascii", "backslashreplace").decode()
    return printable(escaped, most=_LONGEST_VALUE)


def metadata_headers(model: object) -> dict[str, str]:
    """Return the headers that say which state of the data a reply was made from."""
    values = {header: getattr(model, field, None) for header, field in _MODEL_FIELDS.items()}
    return {header: text_of(value) for header, value in values.items() if value is not None}
