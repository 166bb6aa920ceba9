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
    """Return the reply's media type: the negotiated one, or else JSON or XML."""
    return call().media_type or _accepted_or_default(MEDIA_TYPES)


def _accepted(offers: Iterable[str], accept: str | None = None) -> str | None:
    """Return the offer that suits `accept` best, which is the request's Accept by default."""
    accept = accept or call().link_media_type or request.headers.get("Accept") or "*/*"
    return _best_match(tuple(offers), accept, call().request_type or request.mimetype)


def _accepted_or_default(offers: Iterable[str]) -> str:
    return _accepted(offers) or _accepted(offers, accept="*/*") or ""


@lru_cache(maxsize=256)
def _best_match(offers: tuple[str, ...], accept: str, sent_type: str) -> str | None:
    """Pick a media type, ignoring charsets. In a tie, prefer the request's."""
    ranges = []
    # Older Java sends `*; q=.2`, which is not quite HTTP.
    for value, quality in parse_accept_header(accept.replace("q=.", "q=0.")):
        media_range, _, _ = value.partition(";")
        media_range = media_range.strip()
        ranges.append(("*/*" if media_range == "*" else media_range, quality))
    preferred = sent_type if sent_type in MEDIA_TYPES else None
    preferred_first = sorted(offers, key=lambda offer: offer != preferred)
    return MIMEAccept(ranges).best_match(preferred_first)


def negotiate(message: Message) -> None:
    """Choose the reply's media type, charset and time zone, or refuse the request's Accept."""
    chosen = _accepted(message.media_types)
    current = call()
    if chosen is None and current.link_media_type:
        forms = dict.fromkeys(message.media_types.values())
        raise Refusal(Cause.NOT_ACCEPTABLE, f"Here format can be {either(forms)}")
    if chosen is None:
        raise Refusal(Cause.NOT_ACCEPTABLE, f"Accept must allow {either(message.media_types)}")
    current.media_type = chosen
    current.charset = message.charset
    is_sheet = message.has_sheets and message.media_types[chosen] in FORMS
    current.zone = (current.link_zone or preferred_zone()) if is_sheet else None


def negotiate_leniently(message: Message) -> None:
    """As `negotiate`, but ignore an Accept that allows none of the message's media types."""
    current = call()
    current.media_type = _accepted_or_default(message.media_types)
    current.charset = message.charset
    current.zone = None


def reply(message: Message, record: Record, status: int = 200) -> Response:
    """Reply with a record, which has the wire's names."""
    response = respond(encode(message, record), status)
    response.headers.update(headers_of(message.table, record))
    return response


def answer(message: Message, model: object, download: Download | None = None) -> Response:
    """Reply with a canonical model. `download` describes it, if it is a file in local time."""
    record, headers = message.record_and_headers(model, call().reply_context)
    encode_record = encoder(message, download)
    response = respond(encode_record(record))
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
    """Return a function that encodes in the negotiated format. It needs no request context."""
    if version := call().soap_version:
        around = soap.envelope(version, call().soap_headers())
        return lambda record: message.enveloped(record, around)
    form = message.media_types[media_type()]
    if zone := call().zone:
        entry = call().entry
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
    """Buffer a short reply, or stream a long one.

    An early failure gets a proper error. A later one breaks the connection, so that a cut reply
    never looks complete.
    """
    content_type = _content_type()
    first = list(islice(chunks, _MOST_BUFFERED_CHUNKS))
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
