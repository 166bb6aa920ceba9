"""MTOM: an envelope in a multipart/related body, with its binary values in the other parts."""

import base64
from email.parser import BytesHeaderParser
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


def envelope_in(body: bytes, content_type: str) -> Source:
    """The envelope as it was sent, without its attachments."""
    return _parts(body, content_type)[0]


def message_in(body: bytes, content_type: str) -> Source:
    """The envelope, with each attachment as Base64 in the element that includes it."""
    envelope, attachments = _parts(body, content_type)
    root = xml.tree("".join(envelope.chunks()))
    for include in list(root.iterdescendants(_INCLUDE)):
        holder, href = next(include.iterancestors()), include.get("href", "")
        if len(holder) > 1 or f"{holder.text or ''}{include.tail or ''}".strip():
            raise _malformed("an xop:Include is not alone in its element")
        # Each is used once, or a small body could grow without limit.
        if (content := attachments.pop(unquote(href).removeprefix("cid:"), None)) is None:
            raise _malformed(f"it lacks the part '{printable(href)}', or includes it twice")
        holder.remove(include)
        holder.text = base64.b64encode(content).decode()
    return Source(etree.tostring(root, encoding="utf-8"))


def _parts(body: bytes, content_type: str) -> tuple[Source, dict[str, bytes]]:
    """The part that `start` names, or else the first; and the other parts, by their ids."""
    options = parse_options_header(content_type)[1]
    if not options.get("boundary"):
        raise _malformed("its Content-Type names no boundary")
    delimiter = b"\n--" + options["boundary"].encode(errors="replace")
    _, *parts = (b"\n" + body).split(delimiter, _MOST_PARTS + 1)
    if not parts or not parts.pop().startswith(b"--"):
        raise _malformed(f"it lacks its closing boundary, or has over {_MOST_PARTS} parts")
    start, envelope, attachments = options.get("start", "").strip("<> "), None, {}
    for raw in parts:
        part = BytesHeaderParser().parsebytes(raw.partition(b"\n")[2].removesuffix(b"\r"))
        content_id = str(part.get("Content-ID", "")).strip().strip("<>")
        content = payload if isinstance(payload := part.get_payload(decode=True), bytes) else b""
        if envelope is None and start in ("", content_id):
            charset = parse_options_header(str(part.get("Content-Type", "")))[1].get("charset")
            envelope = Source(content, charset)
        else:
            attachments[content_id] = content
    if envelope is None:
        raise _malformed("it lacks the part that holds the envelope")
    return envelope, attachments


def _malformed(why: str) -> Refusal:
    return General.SYNTAX.fault(f"is not well-formed MTOM: {why}").refusal()
