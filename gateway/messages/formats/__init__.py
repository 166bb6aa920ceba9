"""The forms that a message takes on the wire."""

from collections.abc import Callable, Iterator
from enum import StrEnum, auto

from gateway.messages.declaring.tables import NAMESPACE, Table
from gateway.messages.document import Document, Record
from gateway.messages.formats import json, sheet_writer, soap, xml
from gateway.messages.formats.text import Source


class Format(StrEnum):
    JSON = auto()
    XML = auto()
    SOAP = auto()
    CSV = auto()
    XLSX = auto()
    # Whatever a partner's stylesheet writes as text.
    TEXT = auto()


MEDIA_TYPES = {
    "application/json": Format.JSON,
    "application/xml": Format.XML,
    "text/xml": Format.XML,
}
# A list can also be written as a spreadsheet.
LIST_MEDIA_TYPES = MEDIA_TYPES | {
    "text/csv": Format.CSV,
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": Format.XLSX,
}


_ENCODERS: dict[Format, Callable[[Table, Record], Iterator[bytes]]] = {
    Format.JSON: json.encode,
    Format.XML: xml.encode,
    Format.SOAP: lambda table, record: xml.encode(table, record, soap.envelope()),
    Format.CSV: sheet_writer.encode_csv,
    Format.XLSX: sheet_writer.encode_xlsx,
}


def sniff(source: Source) -> Format:
    """Detect the format from the content. Text that is neither JSON nor XML counts as CSV."""
    if source.is_workbook:
        return Format.XLSX
    first = source.first_character()
    if first == "<":
        return Format.SOAP if xml.root_of(source).name == "Envelope" else Format.XML
    return Format.JSON if first in ("{", "[") else Format.CSV


def decode(source: Source, form: Format, namespace: str = NAMESPACE) -> Document:
    """Read a whole JSON, XML or SOAP message. A SOAP body's message must be in `namespace`."""
    if form is Format.JSON:
        return json.decode(source)
    root = xml.parse(source)
    if form is Format.SOAP:
        return soap.Envelope.of(root).message(namespace).document()
    return root.document()


def encode(table: Table, record: Record, form: Format) -> Iterator[bytes]:
    """Yield the message in chunks, so that a long list is never whole in memory."""
    return _ENCODERS[form](table, record)
