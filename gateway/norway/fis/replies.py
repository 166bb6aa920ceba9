"""Converts FIS's replies to records. Unknown fields and codes pass; a missing field fails."""

from collections.abc import Collection
from typing import Any

from gateway.hubs.retry import HubFailure
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import NOT_XML, CodeList, Instant, Text, ZonedInstant
from gateway.messages.document import Record
from gateway.messages.faults import Fault
from gateway.norway.fis.contract import NAME


def unusable(why: str) -> HubFailure:
    return HubFailure(f"{NAME}'s reply cannot be used: {why}")


def record_of(table: Table, content: Any, optional: Collection[str] = ()) -> Record:
    if not isinstance(content, dict):
        raise unusable(f"a {table.name} is no object")
    record: Record = {}
    for row in table.attributes:
        if (value := content.get(row.name)) is not None:
            if row.is_list and not isinstance(value, list):
                raise unusable(f"{row.name} is no list")
            record[row.name] = (
                [_value(row, e) for e in value] if row.is_list else _value(row, value)
            )
        elif row.nullable:
            record[row.name] = None
        elif (row.required or row.default is not None) and row.name not in optional:
            raise unusable(f"a {table.name} has no {row.name}")
    return record


def _value(row: Attribute, raw: Any) -> Any:
    kind = row.type
    if isinstance(kind, Table):
        return record_of(kind, raw)
    if isinstance(kind, Text | CodeList) and isinstance(raw, str):
        return NOT_XML.sub("\N{REPLACEMENT CHARACTER}", raw)
    try:
        return (ZonedInstant(kind.calendar, False) if isinstance(kind, Instant) else kind).read(raw)
    except Fault:
        raise unusable(f"{row.name} is no {kind.name}") from None
