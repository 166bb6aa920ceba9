"""Pages of Estfeed's agreement feed, in either version, as the rows of a register file.

A row's number is its message's id, which grows with time.
"""

from collections.abc import Iterator
from typing import Any

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.document import Row
from gateway.messages.faults import Fault, General, shown
from gateway.messages.files.import_context import Intake
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal

_REASONS = ("CREATE", "UPDATE", "DELETE")


def rows(source: Source, intake: Intake) -> Iterator[Row]:
    pages, most_pages = 0, 0
    for name, value in json.members(source, of_each=True):
        if name in intake.register.feed_lists and isinstance(value, Iterator):
            pages += 1
            for message in value:
                yield from _rows_of(message, intake)
        elif name in ("pagination", "page") and isinstance(value, dict):
            if type(total := value.get("totalPages")) is int:
                most_pages = max(most_pages, total)
        elif name in ("cause", "code", "error"):
            raise General.SYNTAX.fault("holds an error of the hub's in place of a page").refusal()
    if pages < most_pages:
        intake.warn(General.SYNTAX.fault(f"holds {pages} of the feed's {most_pages} pages").at(""))


def _rows_of(message: Any, intake: Intake) -> Iterator[Row]:
    try:
        number = PLAIN_TYPES["integer"].read(
            message.get("id") if isinstance(message, dict) else None
        )
    except Fault as no_id:
        raise Refusal.of([no_id.at("id")]) from None
    if (kind := shown(message.get("resourceType", "AGREEMENT"))).strip().upper() != "AGREEMENT":
        intake.tally["not_used"] += 1
        intake.warn(
            General.CODE.fault(f"is '{kind}', so it is not used").at("resourceType", number)
        )
        return
    reason = message.get("reason")
    if not (isinstance(reason, str) and reason.strip().upper().startswith(_REASONS)):
        fault = General.CODE.fault(
            f"must start with CREATE, UPDATE or DELETE, not '{shown(reason)}'"
        )
        raise Refusal.of([fault.at("reason", number)])
    for agreement in _agreements(message, number):
        row = agreement | {"reason": reason}
        yield Row(number, tuple(row), list(row.values()))


def _agreements(message: dict[str, Any], number: int) -> list[dict[str, Any]]:
    content, why = message.get("content"), shown(message.get("contentMissingReason", ""))
    if isinstance(content, str) and content.strip():
        try:
            content = json.decode(Source(content.encode(errors="replace"))).content
        except Refusal:
            why = "it is no JSON"
    entries: list[Any] = content if isinstance(content, list) else [content]
    if not entries or not all(each and isinstance(each, dict) for each in entries):
        fault = General.REQUIRED.fault(f"holds no agreement{why and f' ({why})'}; fetch it again")
        raise Refusal.of([fault.at("content", number)])
    return entries
