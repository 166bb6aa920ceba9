"""Reads request bodies: decompressed, within size limits, and in a supported format."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO
from urllib.parse import parse_qsl

from flask import request
from werkzeug.formparser import FormDataParser

from gateway.messages.faults import General
from gateway.messages.formats import LIST_MEDIA_TYPES, Format
from gateway.messages.formats.text import Source
from gateway.model.problem import MESSAGE_LIMIT, MOST_UPLOAD_BYTES, Cause, Refusal, printable
from gateway.model.traffic import Capture
from gateway.web.call import call
from gateway.web.serving.concurrency import ALLOW_LONG_BODY

_CHUNK = 1 << 16

UPLOAD_MEDIA_TYPES = LIST_MEDIA_TYPES | {"application/x-ndjson": Format.JSON}


def _too_large(size: int, limit: int) -> Refusal:
    message = f"The body, unpacked, is larger than {limit >> 20} MiB"
    return Refusal(Cause.BODY_TOO_LARGE, message, details=("body", str(size), str(limit)))


def unsupported(header: str, remedy: str) -> Refusal:
    value = printable(request.headers.get(header, ""))
    return Refusal(Cause.UNSUPPORTED_FORMAT, f"{header} '{value}' is not read here; {remedy}")


def _copy_body(target: IO[bytes], limit: int) -> None:
    """Copy the unpacked body to `target`, and capture it for the journal."""
    declared = request.content_length or 0
    if declared > limit:
        raise _too_large(declared, limit)
    # Only a signed-in caller's upload has a higher limit. A chunked one may be of any size.
    if limit > MESSAGE_LIMIT and not 0 < declared <= MESSAGE_LIMIT:
        request.environ.get(ALLOW_LONG_BODY, lambda: None)()
    encoding = request.headers.get("Content-Encoding", "").strip().lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        raise unsupported("Content-Encoding", "use gzip or none")
    is_gzip = encoding.endswith("gzip")
    stream = gzip.GzipFile(fileobj=request.stream, mode="rb") if is_gzip else request.stream
    body = Capture()
    call().body = body
    while chunk := _read(stream):
        body.add(chunk)
        if body.size > limit:
            raise _too_large(body.size, limit)
        target.write(chunk)
    # gunicorn hands over a body that stops early as if it were whole.
    if not is_gzip and body.size < declared:
        raise General.SYNTAX.fault(f"is cut short: {body.size} of {declared} bytes came").refusal()


def _read(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    try:
        return stream.read(_CHUNK)
    except (OSError, EOFError, zlib.error):
        raise General.SYNTAX.fault("is cut short, or wrongly packed or chunked").refusal() from None


def message_bytes() -> bytes:
    body = io.BytesIO()
    _copy_body(body, MESSAGE_LIMIT)
    return body.getvalue()


def form() -> dict[str, str]:
    return dict(parse_qsl(message_bytes().decode(errors="replace")))


def form_with_file() -> tuple[dict[str, str], Source | None]:
    """Parse a browser's upload. The file stays open until the request ends."""
    with SpooledTemporaryFile(MESSAGE_LIMIT) as body:
        _copy_body(body, MOST_UPLOAD_BYTES)
        size = body.tell()
        body.seek(0)
        parser = FormDataParser(max_form_memory_size=MESSAGE_LIMIT, max_form_parts=20)
        _, fields, files = parser.parse(body, request.mimetype, size, request.mimetype_params)
    request.files = files  # type: ignore[assignment] # So that they are closed with it.
    source = Source.of_file(files["file"].stream) if files.get("file") else None
    return fields.to_dict(), source


def message() -> Source:
    return Source(message_bytes(), request.mimetype_params.get("charset"))


@contextmanager
def upload() -> Iterator[Source]:
    """Receive the whole upload first, so that a slow sender holds no lock."""
    with SpooledTemporaryFile(MESSAGE_LIMIT) as file:
        _copy_body(file, MOST_UPLOAD_BYTES)
        yield Source.of_file(file, request.mimetype_params.get("charset"))
