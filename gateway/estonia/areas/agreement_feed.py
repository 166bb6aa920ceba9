"""Saved pages of Estfeed's agreement feed, as the rows of a register file.

A row's number is its message's id, which grows with time.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from gateway.estonia.feed_envelope import LIST_KEYS, FeedEnvelope, SavedPages
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.document import Row
from gateway.messages.faults import Fault, General
from gateway.messages.files.import_context import ImportContext
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal

# How many of a file's top-level keys are searched for the list of messages.
_MAX_KEYS = 20


def is_feed(source: Source, agreement: Table) -> bool:
    """Return whether the JSON has a list of messages before any attribute of an agreement."""
    with suppress(Refusal):
        for name, value in islice(json.members(source, of_each=True), _MAX_KEYS):
            if name in agreement.by_name:
                break
            if name in LIST_KEYS and isinstance(value, Iterator):
                return True
    return False


def rows(source: Source, context: ImportContext) -> Iterator[Row]:
    """Yield a row for each agreement in the pages' messages, and warn if pages are missing."""
    pages = SavedPages()
    for name, value in json.members(source, of_each=True):
        if name in LIST_KEYS and isinstance(value, Iterator):
            for message in value:
                attributes = message if isinstance(message, dict) else {}
                yield from _rows_of(FeedEnvelope(attributes), context)
        else:  # Another attribute of the page, such as its paging or an error.
            page = FeedEnvelope({name: value})
            page.raise_if_error()
            pages.add(page)
    for warning in pages.warnings():
        context.warn(warning)


def _rows_of(message: FeedEnvelope, context: ImportContext) -> Iterator[Row]:
    try:
        number = PLAIN_TYPES["integer"].read(message.id)
    except Fault as no_id:
        raise Refusal.of([no_id.at("id")]) from None
    kind = message.resource_type
    if kind is not None and kind.strip().upper() != "AGREEMENT":
        context.counts["not_used"] += 1
        fault = General.CODE.fault(f"is '{kind}', so it is not used")
        context.warn(fault.at("resourceType", number))
        return
    if not message.has_reason("CREATE", "UPDATE", "DELETE"):
        complaint = f"must start with CREATE, UPDATE or DELETE, not '{message.reason}'"
        raise Refusal.of([General.CODE.fault(complaint).at("reason", number)])
    for agreement in _agreements(message, number):
        row = agreement | {"reason": message.reason}
        yield Row(number, names=tuple(row), values=list(row.values()))


def _agreements(message: FeedEnvelope, number: int) -> list[dict[str, Any]]:
    """Return a message's agreements. Its content is one or a list, perhaps as JSON in a string."""
    content = message.attributes.get("content")
    why = message.why_empty
    if isinstance(content, str) and content.strip():
        try:
            content = json.decode(Source(content.encode(errors="replace"))).content
        except Refusal:
            why = " (it is no JSON)"
    entries: list[Any] = content if isinstance(content, list) else [content]
    if not entries or not all(each and isinstance(each, dict) for each in entries):
        fault = General.REQUIRED.fault(f"holds no agreement{why}; fetch it again")
        raise Refusal.of([fault.at("content", number)])
    return entries
