"""Replies: their format, their document headers, and streaming."""

import uuid
import zlib
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from flask import Response, g, request

from gateway.messages import formats
from gateway.messages.document import Record
from gateway.messages.formats import Format, soap
from gateway.messages.formats.xml import text_of
from gateway.messages.message import Market, Message
from gateway.messages.tables import value_at
from gateway.model.listing import Listing
from gateway.model.problem import Cause, Refusal
from gateway.web.bodies import MEDIA_TYPES

# A reply that fits is sent whole, with its length.
_MOST_BUFFERED_CHUNKS = 4


@dataclass
class Call:
    """What is known so far about the request in hand, and so about the form of its reply."""

    media_type: str
    market: Market | None = None
    soap_version: soap.Version | None = None
    has_plain_errors: bool = False
    request_id: str | None = None
    reply_id: str = field(default_factory=lambda: str(uuid.uuid4()))
    trace_id: str = field(default_factory=lambda: uuid.uuid4().hex)


def call() -> Call:
    if "call" not in g:
        g.call = Call(_preferred_media_type() or _offers()[0])
    current: Call = g.call
    return current


def _offers(default: str = "") -> list[str]:
    """With no preference, the reply follows the request."""
    own = default or request.mimetype
    return sorted(MEDIA_TYPES, key=lambda media_type: media_type != own)


def _preferred_media_type(default: str = "") -> str | None:
    # Parameters such as a charset play no part in the choice.
    accepted = type(request.accept_mimetypes)(
        [(value.partition(";")[0].strip(), q) for value, q in request.accept_mimetypes]
    )
    return accepted.best_match(_offers(default)) if accepted else _offers(default)[0]


def negotiate(request_format: Format | None = None) -> None:
    is_undeclared_xml = request_format is Format.XML and request.mimetype not in MEDIA_TYPES
    media_type = _preferred_media_type("application/xml" if is_undeclared_xml else "")
    if media_type is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, "Accept must allow application/json or application/xml")
    call().media_type = media_type


def reply(message: Message, record: Record, status: int = 200) -> Response:
    response = respond(encode(message, record), status)
    for header, path in message.table.headers.items():
        if (value := value_at(record, path)) is not None:
            response.headers[header] = text_of(value)
    return response


def answer(message: Message, model: object) -> Response:
    response = reply(message, message.to_record(model))
    if isinstance(model, Listing) and model.as_of:
        response.headers["x-data-as-of"] = text_of(model.as_of)
    return response


def encode(message: Message, record: Record) -> Iterator[bytes]:
    if version := call().soap_version:
        return soap.encode(version, message.table, record)
    return formats.encode(message.table, record, MEDIA_TYPES[call().media_type])


def respond(chunks: Iterator[bytes], status: int = 200) -> Response:
    """The first chunks are made before the status is sent, so an early failure gets a proper
    error. A later one breaks the connection: a cut reply must never look whole."""
    version = call().soap_version
    media_type = version.media_type if version else call().media_type
    first = list(islice(chunks, _MOST_BUFFERED_CHUNKS))
    if len(first) < _MOST_BUFFERED_CHUNKS:
        return Response(b"".join(first), status, mimetype=media_type)
    response = Response(chain(first, chunks), status, mimetype=media_type)
    if isinstance(chunks, Generator):
        response.call_on_close(chunks.close)  # Frees the connection if the client hangs up.
    return response


def compress(response: Response) -> None:
    response.vary.add("Accept-Encoding")
    if (
        not request.accept_encodings["gzip"]
        or response.direct_passthrough
        or response.status_code == 304
    ):
        return
    packed = _gzip(response.iter_encoded())
    if response.is_streamed:
        response.response = packed
    else:
        response.set_data(b"".join(packed))
    response.content_encoding = "gzip"


def _gzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(level=1, wbits=31)
    yield from filter(None, map(packer.compress, chunks))
    yield packer.flush()
