"""Replies: content negotiation, encoding, streaming and compression."""

import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice

from flask import Response, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.http import parse_accept_header
from werkzeug.utils import get_content_type

from gateway.messages.document import Record
from gateway.messages.download import FORMS, Download
from gateway.messages.faults import either
from gateway.messages.formats import MEDIA_TYPES, soap
from gateway.messages.headers import headers_of
from gateway.messages.message import Message, Subject
from gateway.model.problem import Cause, Refusal
from gateway.web.call import call
from gateway.web.preferences import preferred_zone

# A reply with fewer chunks is buffered, and gets a Content-Length.
_MOST_BUFFERED_CHUNKS = 4
_NO_BUFFER = "X-Accel-Buffering"


def media_type() -> str:
    return call().media_type or _nearest(MEDIA_TYPES)


def _nearest(offers: Iterable[str]) -> str:
    return _preferred(offers) or _preferred(offers, "*/*") or ""


def _preferred(offers: Iterable[str], accept: str | None = None) -> str | None:
    accept = accept or request.headers.get("Accept") or "*/*"
    return _best_match(tuple(offers), accept, call().request_type or request.mimetype)


@lru_cache(maxsize=256)
def _best_match(offers: tuple[str, ...], accept: str, sent_type: str) -> str | None:
    """Pick a media type, ignoring charsets. In a tie, prefer the request's."""
    # Older Java sends `*; q=.2`, which is not quite HTTP.
    ranges = parse_accept_header(accept.replace("q=.", "q=0."))
    bare = ((value.partition(";")[0].strip(), q) for value, q in ranges)
    accepted = MIMEAccept([("*/*" if value == "*" else value, q) for value, q in bare])
    preferred = sent_type if sent_type in MEDIA_TYPES else None
    return accepted.best_match(sorted(offers, key=lambda each: each != preferred))


def negotiate(message: Message) -> None:
    if (chosen := _preferred(message.media_types)) is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, f"Accept must allow {either(message.media_types)}")
    call().media_type, call().charset = chosen, message.charset
    is_sheet = message.has_sheets and message.media_types[chosen] in FORMS
    call().zone = preferred_zone() if is_sheet else None


def settle_for(message: Message) -> None:
    """As `negotiate`, but ignore an Accept that allows none of the message's media types."""
    call().media_type, call().charset = _nearest(message.media_types), message.charset
    call().zone = None


def reply(message: Message, record: Record, status: int = 200) -> Response:
    response = respond(encode(message, record), status)
    response.headers.update(headers_of(message.table, record))
    return response


def answer(message: Message, model: object, download: Download | None = None) -> Response:
    """`download` describes the reply, if it is a file in local time."""
    record, headers = message.record_and_headers(model, call().reply_context)
    response = respond(encoder(message, download)(record))
    response.headers.update(headers)
    if download:
        attach(response, download.file_name(message.media_types[media_type()]))
    return response


def attach(response: Response, file_name: str) -> None:
    response.headers.set("Content-Disposition", "attachment", filename=file_name)


def encode(message: Message, record: Record) -> Iterator[bytes]:
    return encoder(message)(record)


def encoder(
    message: Message, download: Download | None = None
) -> Callable[[Record], Iterator[bytes]]:
    """A function that encodes in the negotiated format, also after the request's context ends."""
    if version := call().soap_version:
        around = soap.envelope(version, call().soap_headers())
        return lambda record: message.enveloped(record, around)
    form, entry = message.media_types[media_type()], call().entry
    if zone := call().zone:
        subject = Subject(entry.party, message.table.calendar)
        local = download or Download(message.name, subject, entry.at)
        return lambda record: local.encode(message.table, record, form, zone)
    return lambda record: message.encode(record, form)


def _content_type() -> str:
    if version := call().soap_version:
        return get_content_type(version.media_type, "utf-8")
    return get_content_type(media_type(), call().charset)


def unbuffered(chunks: Iterator[bytes]) -> Response:
    """Send each chunk at once: uncompressed, and past nginx's buffer."""
    return Response(chunks, content_type=_content_type(), headers={_NO_BUFFER: "no"})


def respond(chunks: Iterator[bytes], status: int = 200) -> Response:
    """Buffer a short reply, or stream a long one. An early failure gets a proper error. A later one
    breaks the connection, so that a cut reply never looks complete."""
    content_type, first = _content_type(), list(islice(chunks, _MOST_BUFFERED_CHUNKS))
    if len(first) < _MOST_BUFFERED_CHUNKS:
        return Response(b"".join(first), status, content_type=content_type)
    response = Response(chain(first, chunks), status, content_type=content_type)
    if isinstance(chunks, Generator):
        response.call_on_close(chunks.close)  # Frees the connection if the client hangs up.
    return response


def compress(response: Response) -> None:
    response.headers["Vary"] = "Accept, Accept-Encoding, Prefer"
    accepts_gzip = "Accept-Encoding" in request.headers and request.accept_encodings["gzip"]
    is_left_alone = response.direct_passthrough or _NO_BUFFER in response.headers
    if not accepts_gzip or is_left_alone or response.status_code == 304:
        return
    compressed = _gzip(response.iter_encoded())
    if response.is_streamed:
        response.response = compressed
    else:
        response.set_data(b"".join(compressed))
    response.content_encoding = "gzip"


def _gzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(level=1, wbits=31)
    yield from filter(None, map(compressor.compress, chunks))
    yield compressor.flush()
