"""Validating and translating messages from Python, with no server and no database."""

import io

from gateway.messages.faults import either
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.messages.translation import FORMS, Reading, read_message
from gateway.model.problem import Refusal, Violation


def validate(data: bytes | str, message: str | None = None) -> list[Violation]:
    """Every rule that the message breaks. `message` names it, where the data leaves doubt."""
    try:
        _read(data, message)
    except Refusal as refusal:
        if not refusal.violations:
            raise
        return list(refusal.violations)
    return []


def translate(data: bytes | str, to: str, message: str | None = None) -> bytes:
    """The message as `json`, `xml`, `soap` or `canonical`. An invalid one raises a Refusal."""
    if to not in FORMS:
        raise ValueError(f"to can be {either(FORMS)}")
    return b"".join(_read(data, message).written_as(to))


def _read(data: bytes | str, name: str | None) -> Reading:
    catalogue = built_in_catalogue()
    message = catalogue.message(name) if name else None
    if isinstance(data, str):
        return read_message(catalogue, Source(data.encode(errors="replace"), "utf-8"), message)
    return read_message(catalogue, Source.of_file(io.BytesIO(data)), message)
