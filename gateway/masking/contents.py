"""Masks a request or a reply: picks the headers to keep, decodes the body and tells its format."""

import io
from collections.abc import Mapping
from contextlib import suppress

from werkzeug.http import parse_options_header

from gateway.masking.bodies import BodyMasker, Undecodable
from gateway.masking.values import ValueContext, ValueMasker
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats import mtom
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.model.traffic import Content

# An allowlist, so that no header with a secret is ever stored.
_KEPT_HEADERS = frozenset(
    {"accept", "content-type", "location", "prefer", "retry-after", "soapaction"}
    | {"x-commodity-type", "x-market-participant-eic", "x-market-participant-role"}
    | {"x-data-as-of", "x-document-identification", "x-resend", "x-total-elements", "x-total-pages"}
    | {"x-revision", "x-from-revision", "x-market-day", "x-page", "x-test", "webhook-id"}
    | {"x-action", "x-import-id"}
)
# Reply headers that the gateway writes itself, and that need no masking.
_TRUSTED_HEADERS = frozenset({"content-type", "location", "x-document-identification"})
# The first bytes of a zip file (which an XLSX workbook is), a gzip file and an XLS workbook.
_BINARY_SIGNATURES = (b"PK", b"\x1f\x8b", b"\xd0\xcf")


class ContentMasker:
    def __init__(self, catalogue: Catalogue, values: ValueMasker) -> None:
        self._catalogue = catalogue
        self._values = values

    def mask(
        self,
        content: Content,
        context: ValueContext,
        *,
        is_hub_call: bool,
        is_our_reply: bool = False,
        is_upload: bool = False,
    ) -> tuple[Content, ValueContext]:
        """Return the masked content, and the context of the message that its body held.

        That is `context`, unless the body says more, as a SOAP envelope does by naming its message.
        It also has the starts of the secrets that the body held.
        """
        headers = self.mask_headers(content.headers, is_our_reply)
        if not content.body:
            return content._replace(headers=headers), context

        text = _mtom_envelope(content.body, content.headers)
        if text:
            headers["content-type"] = "text/xml"  # The attachments are dropped.
        else:
            text = _decode(content.body, headers, is_upload)
        if text is None:  # What cannot be masked is not kept.
            return content._replace(headers=headers, body=None), context
        if not text:
            return content._replace(headers=headers), context

        media_type = headers.get("content-type", "").lower()
        is_our_plain_text = is_our_reply and media_type.startswith("text/plain")
        body_masker = BodyMasker(self._catalogue, self._values, context, is_hub_call)
        try:
            masked = _mask_by_format(body_masker, text, is_our_plain_text)
            secret_starts = frozenset(body_masker.secret_starts)
            context = body_masker.message_context._replace(secret_starts=secret_starts)
        except Undecodable:
            masked, context = self._mask_undecodable(text, context)
        return content._replace(headers=headers, body=masked.encode(errors="replace")), context

    def mask_headers(self, headers: Mapping[str, str], is_our_reply: bool) -> dict[str, str]:
        """Return the headers that are kept, with lower-case names and masked values."""
        kept = {}
        for written_name, value in headers.items():
            name = written_name.lower()
            if name in _KEPT_HEADERS:
                is_trusted = is_our_reply and name in _TRUSTED_HEADERS
                kept[name] = value if is_trusted else self._values.mask_free_text(value)
        return kept

    def _mask_undecodable(self, text: str, context: ValueContext) -> tuple[str, ValueContext]:
        """Mask a body whose values cannot be told apart. Words stay, unless it may be private."""
        is_sensitive = context.is_sensitive or context.marks_as_secret(text)
        if is_sensitive or self._values.has_sensitive_name(text):
            masked = self._values.mask_digits_and_unknown_words(text)
            return masked, context._replace(is_sensitive=True)
        return self._values.mask_digits(text), context


def _mask_by_format(masker: BodyMasker, text: str, is_our_plain_text: bool) -> str:
    """Mask a body in the format that its text suggests, since a sender's header may be wrong."""
    first_character = text.lstrip()[:1]
    if first_character == "<":
        return masker.mask_xml(text)
    if first_character in ("{", "["):
        return masker.mask_json(text)
    if is_our_plain_text:
        return masker.mask_error_text(text)
    if masker.message_context.table:
        return masker.mask_csv(text)
    return masker.mask_form(text)


def _mtom_envelope(body: bytes, headers: Mapping[str, str]) -> str | None:
    """Return the envelope of a SOAP message with attachments, or None for any other body."""
    content_type = headers.get("Content-Type", "")
    if content_type.lower().startswith(mtom.MEDIA_TYPE):
        with suppress(Refusal):
            return "".join(mtom.envelope_in(body, content_type).chunks())
    return None


def _decode(body: bytes, headers: Mapping[str, str], is_upload: bool) -> str | None:
    """Return the body as text, or None for a workbook or an archive."""
    if body.isascii() and b"\0" not in body:
        return body.decode()
    _, options = parse_options_header(headers.get("content-type"))
    charset = options.get("charset")
    file = io.BytesIO(body)
    try:
        source = Source.of_file(file, charset) if is_upload else Source(file, charset)
        return "".join(source.chunks())
    except Refusal:
        if body.startswith(_BINARY_SIGNATURES):
            return None
        return body.replace(b"\0", b"").decode(errors="replace")
