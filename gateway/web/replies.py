"""Replies: their format, their document headers, and streaming."""

import zlib
from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice

from flask import Response, request

from gateway.messages import formats
from gateway.messages.document import Record
from gateway.messages.formats import Format, soap
from gateway.messages.formats.xml import text_of
from gateway.messages.message import Message
from gateway.messages.tables import value_at
from gateway.model.listing import Listing
from gateway.model.problem import Cause, Refusal
from gateway.web.bodies import MEDIA_TYPES
from gateway.web.call import call

# A reply that fits is sent whole, with its length.
_MOST_BUFFERED_CHUNKS = 4


def media_type() -> str:
    return call().media_type or _preferred_media_type() or _offers()[0]


def _offers(default: str = "") -> list[str]:
    """With no preference, the reply follows the request."""
    own = default or request.mimetype
    return sorted(MEDIA_TYPES, key=lambda each: each != own)


def _preferred_media_type(default: str = "") -> str | None:
    # Parameters such as a charset play no part in the choice.
    accepted = type(request.accept_mimetypes)(
        [(value.partition(";")[0].strip(), q) for value, q in request.accept_mimetypes]
    )
    return accepted.best_match(_offers(default)) if accepted else _offers(default)[0]


def negotiate(request_format: Format | None = None) -> None:
    is_undeclared_xml = request_format is Format.XML and request.mimetype not in MEDIA_TYPES
    chosen = _preferred_media_type("application/xml" if is_undeclared_xml else "")
    if chosen is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, "Accept must allow application/json or application/xml")
    call().media_type = chosen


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
    return formats.encode(message.table, record, MEDIA_TYPES[media_type()])


def respond(chunks: Iterator[bytes], status: int = 200) -> Response:
    """The first chunks are made before the status is sent, so an early failure gets a proper
    error. A later one breaks the connection: a cut reply must never look whole."""
    version = call().soap_version
    mimetype = version.media_type if version else media_type()
    first = list(islice(chunks, _MOST_BUFFERED_CHUNKS))
    if len(first) < _MOST_BUFFERED_CHUNKS:
        return Response(b"".join(first), status, mimetype=mimetype)
    response = Response(chain(first, chunks), status, mimetype=mimetype)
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
