"""Builds a valid partner format into a catalogue, which is served like the gateway's own."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gateway.messages.catalogue import Catalogue, Operation
from gateway.messages.contracts.json_schema import named_types
from gateway.messages.declaring.mapping import TableMapping
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record
from gateway.messages.formats import Format
from gateway.messages.formats.soap import Version
from gateway.messages.message import Market, Message, ReplyContext
from gateway.model.calendar import Calendar, Clock
from gateway.partners.routes import PartnerRoute, TableOrStylesheet
from gateway.partners.shapes import CsvShape, FormatShape
from gateway.partners.stylesheets.conversion import Conversion
from gateway.partners.stylesheets.loader import ConversionLoader
from gateway.partners.stylesheets.message import StylesheetMessage
from gateway.partners.table_message import TableMessage
from gateway.partners.tables.csv_reply import CsvLayout
from gateway.partners.tables.mapper import RecordMapper


@dataclass(frozen=True)
class MessageFactory:
    """Builds a format's messages from its loaded tables, mappings and stylesheets."""

    format_name: str
    market: Market
    tables: Mapping[str, Table]
    mappings: Mapping[str, TableMapping]
    conversions: ConversionLoader
    # The gateway's own catalogue.
    base: Catalogue
    clock: Clock

    def build(
        self,
        document: TableOrStylesheet,
        built_in: Message,
        *,
        is_request: bool,
        defaults: Mapping[str, Any] | None = None,
        csv: CsvShape | None = None,
    ) -> Message:
        """Build the partner's version of a built-in message. `defaults` is for a request's table,
        and `csv` for a reply's."""

        def to_record(model: Any) -> Record:
            context = ReplyContext(str(uuid.uuid4()), self.clock())
            record, _ = message.record_and_headers(model, context)
            return record

        common: dict[str, Any] = {
            "to_model": built_in.to_model,
            "to_record": to_record,
            "built_in": built_in,
            "market": self.market,
            "clock": self.clock,
            "is_request": is_request,
        }
        message: Message
        if isinstance(document, Conversion):
            table: Table = self.conversions.table_of(document, built_in.table.calendar)
            message = StylesheetMessage(
                name=self.name_of(table),
                table=table,
                conversion=document,
                code_lists=self.base.code_lists,
                **common,
            )
        else:
            table = self.tables[str(document)]
            mapper = RecordMapper(self.mappings, table.calendar, strict=not is_request)
            message = TableMessage(
                name=self.name_of(table),
                table=table,
                fields=self.mappings[table.name].fields,
                read=mapper.reader(table),
                write=mapper.writer(table),
                calendars=self._calendars_by_commodity(),
                defaults=defaults or {},
                csv=CsvLayout(table, csv) if csv else None,
                **common,
            )
        return message

    def name_of(self, table: Table) -> str:
        return f"{self.format_name}/{table.name}"

    def _calendars_by_commodity(self) -> dict[str, Calendar]:
        return {
            code: value.calendar
            for code_list in self.base.code_lists.values()
            for code, value in code_list.to_canonical.items()
            if hasattr(value, "calendar")
        }


def build_catalogue(
    factory: MessageFactory,
    shape: FormatShape,
    error_document: TableOrStylesheet,
    routes: Sequence[PartnerRoute],
) -> Catalogue:
    error = _build_error(factory, shape, error_document)
    market = replace(factory.market, error=error, paths=None)
    operations: dict[str, Operation] = {}
    for route in routes:
        operation = _build_operation(factory, route, market, has_soap=shape.soap is not None)
        # Several stylesheets may read the same document, each on its own route.
        key = operation.path if operation.name in operations else operation.name
        operations[key] = operation

    requests = [operation.request for operation in operations.values()]
    replies = [operation.reply for operation in operations.values()]
    messages = [*requests, *replies, error]
    messages_by_name: dict[str, Message] = {}
    for message in messages:
        messages_by_name.setdefault(message.name.casefold(), message)
    tables = [message.table for message in messages if not isinstance(message.table, OpaqueTable)]
    types = named_types([*tables, factory.base.tables["DocumentHeaders"]])
    return Catalogue(
        tables={kind.name: kind for kind in types if isinstance(kind, Table)},
        code_lists={kind.name: kind for kind in types if isinstance(kind, CodeList)},
        messages=messages_by_name,
        markets={market.name: market},
        operations=operations,
        name=factory.format_name,
        description=shape.description,
        namespace=shape.namespace,
        service=re.sub("[_-]", "", factory.format_name.title()),
        ports=dict.fromkeys(Version, shape.soap) if shape.soap else {},
        schema_files=factory.conversions.schema_files,
    )


def _build_error(
    factory: MessageFactory, shape: FormatShape, document: TableOrStylesheet
) -> Message:
    """Build the format's own error, or else put the built-in one in the format's namespace."""
    built_in = factory.market.error
    if document:
        return factory.build(document, built_in, is_request=False)
    table = replace(built_in.table, xmlns=shape.namespace)
    return replace(built_in, name=factory.name_of(table), table=table)


def _build_operation(
    factory: MessageFactory, route: PartnerRoute, market: Market, has_soap: bool
) -> Operation:
    """Copy the built-in operation, with its handler and roles, and give it the partner's route
    and messages."""
    shape = route.shape
    built_in = route.built_in
    reply = factory.build(route.reply, built_in.reply, is_request=False, csv=shape.csv)
    request = factory.build(
        route.request, built_in.request, is_request=True, defaults=shape.defaults
    )
    return replace(
        built_in,
        market=market,
        summary=shape.summary or built_in.summary,
        path=shape.route.removeprefix("POST "),
        over_soap=has_soap and Format.SOAP in reply.forms,
        request=request,
        reply=reply,
        answered_by=built_in,
        example=route.example,
    )
