"""The forms that a message takes on the wire."""

from collections.abc import Iterator
from enum import StrEnum, auto

from gateway.messages.document import Document, Record
from gateway.messages.formats import json, soap, xml
from gateway.messages.formats.text import Source
from gateway.messages.tables import Table


class Format(StrEnum):
    JSON = auto()
    XML = auto()
    SOAP = auto()
    CSV = auto()


def sniff(source: Source) -> Format:
    first = source.first_character()
    if first == "<":
        return Format.SOAP if xml.root_name(source) == "Envelope" else Format.XML
    return Format.JSON if first in ("{", "[") else Format.CSV


def decode(source: Source, form: Format) -> Document:
    if form is Format.JSON:
        return json.decode(source)
    root = xml.parse(source)
    return (soap.Envelope.of(root).message() if form is Format.SOAP else root).document()


def encode(table: Table, record: Record, form: Format) -> Iterator[bytes]:
    """The message in pieces, so that a long list is never whole in memory."""
    if form is Format.SOAP:
        return soap.encode(soap.Version.SOAP_11, table, record)
    return json.encode(table, record) if form is Format.JSON else xml.encode(table, record)
