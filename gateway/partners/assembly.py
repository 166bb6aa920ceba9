"""Builds a valid partner format into a catalogue, which is served like the gateway's own."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.mapping import TableMapping
from gateway.messages.declaring.tables import Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.document import Record
from gateway.messages.formats.soap import Version
from gateway.messages.message import Message, ReplyContext
from gateway.model.calendar import Clock
from gateway.partners.mapper import RecordMapper
from gateway.partners.message import PartnerMessage
from gateway.partners.shapes import FormatShape, OperationShape


class Route(NamedTuple):
    shape: OperationShape
    built_in: Operation
    node: YamlNode


@dataclass(frozen=True)
class MessageFactory:
    format: str
    tables: Mapping[str, Table]
    mappings: Mapping[str, TableMapping]
    base: Catalogue
    clock: Clock

    def of(
        self, name: str, built_in: Message, defaults: Mapping[str, Any] | None = None
    ) -> Message:
        """Build the partner's version of a built-in message. Only a request has `defaults`."""
        table, is_request = self.tables[name], defaults is not None
        mapper = RecordMapper(self.mappings, table.calendar, strict=not is_request)
        codes = (p for each in self.base.code_lists.values() for p in each.to_canonical.items())

        def to_record(model: Any) -> Record:
            context = ReplyContext(str(uuid.uuid4()), self.clock())
            record, _ = message.record_and_headers(model, context)
            return record

        message = PartnerMessage(
            f"{self.format}/{name}",
            table,
            built_in.to_model,
            to_record,
            built_in=built_in,
            fields=self.mappings[name].fields,
            read=mapper.reader(table),
            write=mapper.writer(table),
            calendars={code: each.calendar for code, each in codes if hasattr(each, "calendar")},
            clock=self.clock,
            is_request=is_request,
            defaults=defaults or {},
        )
        return message


def catalogue_of(factory: MessageFactory, shape: FormatShape, routes: Sequence[Route]) -> Catalogue:
    market = routes[0].built_in.market
    if shape.error:
        error = factory.of(shape.error, market.error)
    else:
        table = replace(market.error.table, xmlns=shape.namespace)
        error = replace(market.error, name=f"{factory.format}/{table.name}", table=table)
    market = replace(market, error=error, paths=None)
    operations = [
        replace(
            built_in,
            market=market,
            summary=declared.summary or built_in.summary,
            path=declared.route.removeprefix("POST "),
            over_soap=shape.soap is not None,
            request=factory.of(declared.request, built_in.request, declared.defaults),
            reply=factory.of(declared.reply, built_in.reply),
            answered_by=built_in,
        )
        for declared, built_in, _ in routes
    ]
    used = [*(message for each in operations for message in (each.request, each.reply)), error]
    kinds = named_types([*(each.table for each in used), factory.base.tables["DocumentHeaders"]])
    return Catalogue(
        {each.name: each for each in kinds if isinstance(each, Table)},
        {each.name: each for each in kinds if isinstance(each, CodeList)},
        {each.name.casefold(): each for each in used},
        {market.name: market},
        {each.name: each for each in operations},
        name=factory.format,
        description=shape.description,
        namespace=shape.namespace,
        service=re.sub("[_-]", "", factory.format.title()),
        ports=dict.fromkeys(Version, shape.soap) if shape.soap else {},
    )
