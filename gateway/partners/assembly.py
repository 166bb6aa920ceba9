"""Builds a valid partner format into a catalogue, which is served like the gateway's own."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.mapping import TableMapping
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.declaring.yaml_nodes import YamlNode
from gateway.messages.document import Record
from gateway.messages.formats import Format
from gateway.messages.formats.soap import Version
from gateway.messages.message import Market, Message, ReplyContext
from gateway.model.calendar import Clock
from gateway.partners.csv_reply import CsvLayout
from gateway.partners.mapper import RecordMapper
from gateway.partners.shapes import CsvShape, FormatShape, OperationShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.stylesheets.message import StylesheetMessage
from gateway.partners.table_message import TableMessage

# The name of a table, or a loaded stylesheet. None after a mistake.
Side = str | Conversion | None


class Route(NamedTuple):
    shape: OperationShape
    built_in: Operation
    node: YamlNode
    request: Side = None
    reply: Side = None
    example: bytes | None = None


@dataclass(frozen=True)
class MessageFactory:
    format: str
    market: Market
    tables: Mapping[str, Table]
    mappings: Mapping[str, TableMapping]
    conversions: ConversionLoader
    base: Catalogue
    clock: Clock

    def of(
        self,
        side: Side,
        built_in: Message,
        defaults: Mapping[str, Any] | None = None,
        csv: CsvShape | None = None,
    ) -> Message:
        """Build the partner's version of a built-in message. Only a request has `defaults`."""

        def to_record(model: Any) -> Record:
            context = ReplyContext(str(uuid.uuid4()), self.clock())
            record, _ = message.record_and_headers(model, context)
            return record

        is_request, message = defaults is not None, built_in
        shared = built_in.to_model, to_record, built_in, self.market, self.clock, is_request
        if isinstance(side, Conversion):
            table: Table = self.conversions.table_of(side, built_in.table.calendar)
            name = f"{self.format}/{table.name}"
            message = StylesheetMessage(name, table, *shared, side, self.base.code_lists)
            return message
        table = self.tables[str(side)]
        mapper = RecordMapper(self.mappings, table.calendar, strict=not is_request)
        codes = (p for each in self.base.code_lists.values() for p in each.to_canonical.items())
        message = TableMessage(
            f"{self.format}/{table.name}",
            table,
            *shared,
            fields=self.mappings[table.name].fields,
            read=mapper.reader(table),
            write=mapper.writer(table),
            calendars={code: each.calendar for code, each in codes if hasattr(each, "calendar")},
            defaults=defaults or {},
            csv=CsvLayout(table, csv) if csv else None,
        )
        return message


def catalogue_of(
    factory: MessageFactory, shape: FormatShape, error_side: Side, routes: Sequence[Route]
) -> Catalogue:
    market = factory.market
    if error_side:
        error = factory.of(error_side, market.error)
    else:
        table = replace(market.error.table, xmlns=shape.namespace)
        error = replace(market.error, name=f"{factory.format}/{table.name}", table=table)
    market, operations = replace(market, error=error, paths=None), dict[str, Operation]()
    for route in routes:
        declared, built_in = route.shape, route.built_in
        reply = factory.of(route.reply, built_in.reply, csv=declared.csv)
        operation = replace(
            built_in,
            market=market,
            summary=declared.summary or built_in.summary,
            path=declared.route.removeprefix("POST "),
            over_soap=shape.soap is not None and Format.SOAP in reply.forms,
            request=factory.of(route.request, built_in.request, declared.defaults),
            reply=reply,
            answered_by=built_in,
            example=route.example,
        )
        # Several stylesheets may read the same document, each on its own route.
        operations[operation.path if operation.name in operations else operation.name] = operation
    used = [
        *(e.request for e in operations.values()),
        *(e.reply for e in operations.values()),
        error,
    ]
    tables = [each.table for each in used if not isinstance(each.table, OpaqueTable)]
    kinds = named_types([*tables, factory.base.tables["DocumentHeaders"]])
    messages: dict[str, Message] = {}
    for each in used:
        messages.setdefault(each.name.casefold(), each)
    return Catalogue(
        {each.name: each for each in kinds if isinstance(each, Table)},
        {each.name: each for each in kinds if isinstance(each, CodeList)},
        messages,
        {market.name: market},
        operations,
        name=factory.format,
        description=shape.description,
        namespace=shape.namespace,
        service=re.sub("[_-]", "", factory.format.title()),
        ports=dict.fromkeys(Version, shape.soap) if shape.soap else {},
        schema_files=factory.conversions.schema_files,
    )
