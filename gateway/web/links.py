"""Links: requests as GET, which a spreadsheet program can refresh. Reads and builds them."""

from typing import Any
from urllib.parse import urlencode

from flask import request

from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.checking.validation import check
from gateway.messages.declaring.tables import put_at, value_at
from gateway.messages.declaring.value_types import Instant
from gateway.messages.document import Document, Record, gather
from gateway.messages.faults import General, nearest_hint
from gateway.messages.formats import LIST_MEDIA_TYPES
from gateway.messages.queries.filters import restore_plus
from gateway.model.problem import MOST_FAULTS, Violation, printable
from gateway.model.zones import zone_named
from gateway.web.call import call
from gateway.web.requests import root_url

OPTIONS_TABLE = "LinkOptions"


def read(catalogue: Catalogue, operation: Operation) -> tuple[Document, list[Violation]]:
    """Read the request from the query string, and note the format and zone that it asks for."""
    options_table = catalogue.tables[OPTIONS_TABLE]
    paths = {name.casefold(): path for name, path in operation.query.items()}
    attributes: list[tuple[str, str]] = []
    options: list[tuple[str, str]] = []
    unknown_names: list[str] = []
    for name, text in request.args.items(multi=True):
        if path := paths.get(name.strip().casefold()):
            is_instant = isinstance(operation.request.table.at(path).type, Instant)
            attributes.append((path, restore_plus(text) if is_instant else text))
        elif options_table.find(name):
            options.append((name, text))
        else:
            unknown_names.append(name)

    chosen, _, faults = check(options_table, gather(options))
    _note_options(chosen)
    known_names = [*operation.query, *options_table.by_name]
    faults += [_unknown(name, known_names) for name in unknown_names[:MOST_FAULTS]]
    if request.content_length or "Transfer-Encoding" in request.headers:
        # An ignored filter would silently widen the answer.
        complaint = "is the body of a GET; its attributes belong in the query string"
        faults.append(General.UNKNOWN.fault(complaint).at(""))

    content: Record = {}
    for path, value in gather(attributes).items():
        put_at(content, path, value)
    return Document(content), faults


def _note_options(options: Record) -> None:
    current = call()
    fitting = [name for name, form in LIST_MEDIA_TYPES.items() if form == options.get("format")]
    current.link_media_type = fitting[0] if fitting else None
    current.link_zone = zone_named(options.get("timezone"))


def _unknown(name: str, known_names: list[str]) -> Violation:
    complaint = f"is not a known attribute{nearest_hint(name, known_names)}"
    return General.UNKNOWN.fault(complaint).at(printable(name) or "''")


def address_of(operation: Operation, document: Document, **options: str) -> str:
    """Return the link that asks what this request does. `options` are those of LinkOptions."""
    parameters = {
        name: _as_parameter(value)
        for name, path in operation.query.items()
        if (value := value_at(document.content, path)) is not None
    }
    query = urlencode(parameters | options, doseq=True, safe="/:")
    return f"{root_url()}{operation.path}?{query}"


def _as_parameter(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
