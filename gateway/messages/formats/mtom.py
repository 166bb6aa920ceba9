"""MTOM: an envelope in a multipart/related body, with its binary values in the other parts."""

import base64
from email.parser import BytesHeaderParser
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree
from werkzeug.http import parse_options_header

from gateway.messages.faults import General
from gateway.messages.formats import xml
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal, printable

MEDIA_TYPE = "multipart/related"
_INCLUDE = "{http://www.w3.org/2004/08/xop/include}Include"
_MOST_PARTS = 100


class _Multipart(NamedTuple):
    envelope: Source
    # By Content-ID.
    attachments: dict[str, bytes]


class _MimePart(NamedTuple):
    content_id: str
    content_type: str
    content: bytes


def envelope_in(body: bytes, content_type: str) -> Source:
    """Return the envelope as it was sent, without its attachments."""
    return _parse_multipart(body, content_type).envelope


def message_in(body: bytes, content_type: str) -> Source:
    """Return the envelope, with each attachment as Base64 in the element that includes it."""
    envelope, attachments = _parse_multipart(body, content_type)
    root = xml.tree("".join(envelope.chunks()))
    for include in list(root.iterdescendants(_INCLUDE)):
        parent = next(include.iterancestors())
        text_around = (parent.text or "") + (include.tail or "")
        if len(parent) > 1 or text_around.strip():
            raise _malformed("an xop:Include is not alone in its element")
        href = include.get("href", "")
        content_id = unquote(href).removeprefix("cid:")
        # Each attachment is used once, or a small body could grow without limit.
        content = attachments.pop(content_id, None)
        if content is None:
            raise _malformed(f"it lacks the part '{printable(href)}', or includes it twice")
        parent.remove(include)
        parent.text = base64.b64encode(content).decode()
    return Source(etree.tostring(root, encoding="utf-8"))


def _parse_multipart(body: bytes, content_type: str) -> _Multipart:
    """Read the parts. The envelope is the one that the option `start` names, or else the first."""
    _, options = parse_options_header(content_type)
    if not options.get("boundary"):
        raise _malformed("its Content-Type names no boundary")
    start_id = options.get("start", "").strip("<> ")
    envelope = None
    attachments = {}
    for raw_part in _split_at_boundary(body, options["boundary"]):
        part = _parse_part(raw_part)
        if envelope is None and (not start_id or part.content_id == start_id):
            _, part_options = parse_options_header(part.content_type)
            envelope = Source(part.content, part_options.get("charset"))
        else:
            attachments[part.content_id] = part.content
    if envelope is None:
        raise _malformed("it lacks the part that holds the envelope")
    return _Multipart(envelope, attachments)


def _split_at_boundary(body: bytes, boundary: str) -> list[bytes]:
    """Return what lies between one boundary and the next, up to the closing `--boundary--`."""
    delimiter = b"\n--" + boundary.encode(errors="replace")
    _preamble, *sections = (b"\n" + body).split(delimiter, maxsplit=_MOST_PARTS + 1)
    if not sections or not sections[-1].startswith(b"--"):
        raise _malformed(f"it lacks its closing boundary, or has over {_MOST_PARTS} parts")
    return sections[:-1]


def _parse_part(raw_part: bytes) -> _MimePart:
    # It starts with the end of its boundary's line, and may end in the CR before the next boundary.
    _, _, headers_and_content = raw_part.partition(b"\n")
    part = BytesHeaderParser().parsebytes(headers_and_content.removesuffix(b"\r"))
    payload = part.get_payload(decode=True)
    return _MimePart(
        content_id=str(part.get("Content-ID", "")).strip().strip("<>"),
        content_type=str(part.get("Content-Type", "")),
        content=payload if isinstance(payload, bytes) else b"",
    )


def _malformed(why: str) -> Refusal:
    return General.SYNTAX.fault(f"is not well-formed MTOM: {why}").refusal()
