"""Validating and translating messages from Python, with no server and no database."""

import io

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.translation import TARGETS
from gateway.messages.faults import either
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.problem import Refusal, Violation
from gateway.partners.loader import message_formats
from gateway.partners.recognition import message_named, read_any, validated
from gateway.partners.translation import translated


def validate(data: bytes | str, message: str | None = None) -> list[Violation]:
    """Every rule that the message breaks. `message` names it, if the data is ambiguous."""
    catalogue = message_formats()
    try:
        validated(catalogue, _source(data), _message(catalogue, message))
    except Refusal as refusal:
        if not refusal.violations:
            raise
        return list(refusal.violations)
    return []


def translate(
    data: bytes | str, to: str, message: str | None = None, partner: str | None = None
) -> bytes:
    """The message as `json`, `xml`, `soap`, `canonical`, `csv` or `text`. A Refusal if invalid.

    `partner` names the format to write it in, or is `gateway`.
    """
    if to not in TARGETS:
        raise ValueError(f"to can be {either(TARGETS)}")
    catalogue = message_formats()
    parsed = read_any(catalogue, _source(data), _message(catalogue, message))
    if partner:
        parsed = translated(catalogue, parsed, catalogue.format(partner))
    return b"".join(parsed.written_as(to))


def _source(data: bytes | str) -> Source:
    if isinstance(data, str):
        return Source(data.encode(errors="replace"), "utf-8")
    return Source.of_file(io.BytesIO(data))


def _message(catalogue: Catalogue, name: str | None) -> Message | None:
    return message_named(catalogue, name) if name else None
