"""Converts FIS's replies to records. Unknown fields and codes pass; a missing field fails."""

from collections.abc import Collection
from typing import Any

from gateway.hubs.retry import HubFailure
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import NOT_XML, CodeList, Instant, Text, ZonedInstant
from gateway.messages.document import Record
from gateway.messages.faults import Fault
from gateway.norway.fis.contract import NAME


class UnusableFisReply(HubFailure):
    """FIS reported success, but its reply is not what was asked for."""

    def __init__(self, why: str) -> None:
        super().__init__(f"{NAME}'s reply cannot be used: {why}")


def record_of(table: Table, content: Any, optional: Collection[str] = ()) -> Record:
    """Read a JSON object by the table. The `optional` fields may be absent, whatever it says."""
    if not isinstance(content, dict):
        raise UnusableFisReply(f"a {table.name} is no object")
    record: Record = {}
    for attribute in table.attributes:
        name = attribute.name
        raw = content.get(name)
        if raw is not None:
            read = _read_list if attribute.is_list else _read_value
            record[name] = read(attribute, raw)
        elif attribute.nullable:
            record[name] = None
        elif (attribute.required or attribute.default is not None) and name not in optional:
            raise UnusableFisReply(f"a {table.name} has no {name}")
    return record


def _read_list(attribute: Attribute, raw: Any) -> list[Any]:
    if not isinstance(raw, list):
        raise UnusableFisReply(f"{attribute.name} is no list")
    return [_read_value(attribute, entry) for entry in raw]


def _read_value(attribute: Attribute, raw: Any) -> Any:
    value_type = attribute.type
    if isinstance(value_type, Table):
        return record_of(value_type, raw)
    if isinstance(value_type, Text | CodeList) and isinstance(raw, str):
        # Any text or code passes, but our caller may want it as XML.
        return NOT_XML.sub("\N{REPLACEMENT CHARACTER}", raw)
    try:
        if isinstance(value_type, Instant):
            return ZonedInstant(value_type.calendar, takes_dates=False).read(raw)
        return value_type.read(raw)
    except Fault:
        raise UnusableFisReply(f"{attribute.name} is no {value_type.name}") from None
