"""Everything that `schemas/` and `mappings/` declare."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from operator import eq
from typing import Any, NamedTuple

from gateway.messages.checking.interpretation import Meaning
from gateway.messages.declaring.mapping import TableMapping
from gateway.messages.declaring.tables import NAMESPACE, Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Record, Row
from gateway.messages.faults import Fault, General, either
from gateway.messages.formats import Format
from gateway.messages.formats.soap import Version
from gateway.messages.formats.text import Source
from gateway.messages.message import Market, Message
from gateway.messages.resources import Resource, ResourceOperation, Write
from gateway.model.balance import Commodity
from gateway.model.problem import Cause, Refusal, Violation, printable

REGISTER_PATH = "/api/v1/register"
SOAP_PATH = "/soap"
# Each partner format's contracts are served under this.
FORMATS_PATH = "/formats"
BUILT_IN_FORMAT = "gateway"
# The kind of a partner's file that `reconcile` reads.
CONTRACTS = "contracts"
_PORTS = {Version.SOAP_11: f"{SOAP_PATH}/1.1", Version.SOAP_12: f"{SOAP_PATH}/1.2"}


@dataclass(frozen=True)
class Operation:
    """A request and its reply. `authorise(services, caller, request)` refuses, or returns the grant
    that limits `handle(services, grant, request)`."""

    market: Market
    summary: str
    method: str
    path: str
    over_soap: bool
    request: Message
    reply: Message
    roles: Sequence[str]
    # For the contract: its refusals, besides those of every route.
    refusals: Sequence[Cause]
    authorise: Callable[[Any, Any, Any], Any]
    handle: Callable[[Any, Any, Any], Any]
    # The file attribute that is the HTTP body. The others are then in the query string.
    body: str | None = None
    # The part of the store that it writes. `handle` then only prepares, and returns a function
    # that makes the write and returns the reply.
    writes: str | None = None
    # Refuses the request's file if its rows are invalid. It takes the catalogue and the model.
    check_file: Callable[[Any, Any], None] | None = None
    # In a partner format: the built-in operation that authorises and handles it.
    answered_by: "Operation | None" = None
    # In a partner format: a request that the sample market can answer.
    example: bytes | None = None

    @property
    def name(self) -> str:
        return self.request.table.name

    @property
    def query(self) -> dict[str, str]:
        """Query parameter to attribute path."""
        return {
            attribute.name: path
            for path, attribute in (self.request.table.walk() if self.body else ())
            if path != self.body and not isinstance(attribute.type, Table)
        }


SoapOperation = Operation | ResourceOperation


class Conflict(NamedTuple):
    """A rule about the register as a whole."""

    key: str
    description: str
    attribute: str | None = None


@dataclass(frozen=True)
class Layout:
    """The table of a file's rows, and their mapping to the canonical model."""

    table: Table
    to_entry: Callable[[Meaning], Any]
    mapping: TableMapping
    not_used: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Known columns that are ignored, and never reported as misspellings.
    unread_columns: Sequence[str] = ()


@dataclass(frozen=True)
class Register:
    """One KIND of register file. `load(services, context)` stores its entries."""

    market: Market
    kind: str
    file: Message
    layout: Layout
    load: Callable[[Any, Any], None]
    conflicts: Mapping[str, Conflict]
    # The table of an upload's query string, and the part of the store that it writes.
    options: Table
    part: str = "register"
    # For nested data: the other tables that a file may follow, and `read_records(context)`,
    # which converts entries of any of them to the kind's own table.
    shapes: Mapping[str, Layout] = field(default_factory=dict)
    read_records: Callable[[Any], Iterator[Record]] | None = None
    # If the hub has a feed of this kind: recognise a JSON file of its pages, and read it.
    is_feed: Callable[[Source, Table], bool] | None = None
    read_feed: Callable[[Source, Any], Iterator[Row]] | None = None

    def holds_feed(self, source: Source, form: Format) -> bool:
        is_json = form is Format.JSON and not source.is_workbook
        return bool(is_json and self.is_feed and self.is_feed(source, self.layout.table))

    @property
    def attribute_of(self) -> dict[str, str]:
        """Canonical field to attribute name."""
        return {path: name for name, path in self.layout.mapping.fields.items()}

    def violation(self, name: str, row: int | None, complaint: str, field: str = "") -> Violation:
        """A breach of one of the `conflicts`, perhaps in a canonical `field`."""
        rule = self.conflicts[name]
        attribute = rule.attribute or self.attribute_of[field]
        return Fault(rule.key, Cause.INCONSISTENT, complaint).at(attribute, row)

    @property
    def path(self) -> str:
        return f"{REGISTER_PATH}/{self.kind}"


class PartnerFile(NamedTuple):
    """How a partner's own file of some kind is read."""

    # Returns a file that is read like any other. The commodity tells when a day starts.
    convert: Callable[[Source, Commodity | None], Source]
    # The qualified name of its root element, if that is known.
    root: str | None = None
    example: bytes | None = None


@dataclass(frozen=True)
class Catalogue:
    """The gateway's own messages, or those of one partner format."""

    tables: Mapping[str, Table]
    code_lists: Mapping[str, CodeList]
    messages: Mapping[str, Message]
    markets: Mapping[str, Market]
    operations: Mapping[str, Operation]
    registers: Mapping[str, Register] = field(default_factory=dict)
    resources: Mapping[str, Resource] = field(default_factory=dict)
    resource_operations: Sequence[ResourceOperation] = ()
    # By table name, for files that are read but not stored.
    layouts: Mapping[str, Layout] = field(default_factory=dict)
    name: str = BUILT_IN_FORMAT
    description: str = ""
    namespace: str = NAMESPACE
    service: str = "MarketGateway"
    # The addresses in its WSDL.
    ports: Mapping[Version, str] = field(default_factory=_PORTS.copy)
    partners: Mapping[str, "Catalogue"] = field(default_factory=dict)
    # In a partner format: its files by kind, and the XSDs that it publishes by path.
    imports: Mapping[str, PartnerFile] = field(default_factory=dict)
    schema_files: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def is_built_in(self) -> bool:
        return self.name == BUILT_IN_FORMAT

    @cached_property
    def formats(self) -> dict[str, "Catalogue"]:
        return {self.name: self, **self.partners}

    def format(self, name: str) -> "Catalogue":
        if catalogue := self.formats.get(name.strip().lower()):
            return catalogue
        complaint = f"There is no format '{printable(name)}' in GATEWAY_FORMATS_DIR"
        complaint += "" if self.partners else ", which is empty or not set"
        raise Refusal(Cause.NOT_FOUND, f"{complaint}; use {either(self.formats)}")

    def file_as(
        self, name: str | None, kind: str, source: Source, commodity: Commodity | None
    ) -> Source:
        """Convert a file of the named format, if any, into one that is read like our own."""
        if name is None or (partner := self.format(name)).is_built_in:
            return source
        if kind not in partner.imports:
            others = f", only {either(partner.imports)}" if partner.imports else ""
            raise Refusal(Cause.NOT_FOUND, f"The format {partner.name} imports no {kind}{others}")
        return partner.imports[kind].convert(source, commodity)

    @cached_property
    def paths(self) -> set[str]:
        return {*(each.path for each in self.operations.values()), *self.ports.values()}

    def serves(self, path: str) -> bool:
        """Whether one of its operations, registers or resources is at this path."""
        lists = (each for resource in self.resources.values() for each in resource.paths)
        return path in {*self.paths, *self.soap_paths} or path.startswith((REGISTER_PATH, *lists))

    def at(self, path: str) -> "Catalogue":
        """The format that a path belongs to."""
        return next((each for each in self.partners.values() if path in each.paths), self)

    @cached_property
    def soap_paths(self) -> list[str]:
        return list(dict.fromkeys([SOAP_PATH] * self.is_built_in + [*self.ports.values()]))

    @property
    def contracts_path(self) -> str:
        return "" if self.is_built_in else f"{FORMATS_PATH}/{self.name}"

    @property
    def schemas_path(self) -> str:
        """Where its `schema_files` are served."""
        return f"{self.contracts_path}/files/"

    def form_of(self, name: str) -> Operation | None:
        """This format's version of the built-in operation with that short request name."""
        operations = self.operations.values()
        return next((e for e in operations if (e.answered_by or e).request.name == name), None)

    @cached_property
    def soap_operations(self) -> list[SoapOperation]:
        return [*(o for o in self.operations.values() if o.over_soap), *self.resource_operations]

    @cached_property
    def soap_messages(self) -> list[Message]:
        return [m for op in self.soap_operations for m in (op.request, op.reply, op.market.error)]

    @cached_property
    def requests(self) -> list[Message]:
        writes = (write for each in self.resources.values() for write in each.writes.values())
        operations: list[SoapOperation | Write] = [
            *self.operations.values(),
            *writes,
            *self.resource_operations,
        ]
        return [each.request for each in operations]

    @cached_property
    def contract_messages(self) -> list[Message]:
        """The messages in our contracts: all but the hubs'."""
        return [each for each in self.messages.values() if not each.table.namespace]

    def market_of(self, path: str) -> Market:
        """The market whose error format a path gets: that of the most similar route."""
        for market in self.markets.values():
            if market.paths and market.paths.match(path):
                return market
        markets = {each.path: each.market for each in self.operations.values()}
        markets |= {each.path: each.market for each in self.registers.values()}
        markets |= {p: each.market for each in self.resources.values() for p in each.paths}
        markets = markets or {"": next(iter(self.markets.values()))}  # It only imports.

        def shared_segments(route: str) -> int:
            return len(list(takewhile(bool, map(eq, route.split("/"), path.split("/")))))

        return markets[max(markets, key=shared_segments)]

    def reply_to(self, method: str, path: str, status: int) -> Message | None:
        """The message that a JSON route replies with, or None if no table describes it."""
        if path in self.soap_paths or (self.is_built_in and not path.startswith("/api/")):
            return self.messages["adapter-reply"] if path.startswith("/adapter/") else None
        if status >= 400:
            return self.market_of(path).error
        if path.startswith(REGISTER_PATH):
            return self.messages["import-report"]
        for resource in self.resources.values():
            if path in resource.paths or path.rpartition("/")[0] in resource.paths:
                return resource.rows if method == "GET" and path in resource.paths else resource.row
        return next((each.reply for each in self.operations.values() if each.path == path), None)

    @cached_property
    def _by_any_name(self) -> dict[str, Message]:
        messages = [*self.messages.values(), *self.soap_messages]
        return {each.table.name.casefold(): each for each in messages} | dict(self.messages)

    def find(self, name: str) -> Message | None:
        """A message by its short name or its XML name."""
        return self._by_any_name.get(name.strip().casefold())

    def message(self, name: str) -> Message:
        """As `find`, but an unknown name is a ValueError."""
        if message := self.find(name):
            return message
        raise ValueError(f"message can be {either(self.messages)}")

    def operation(self, name: str) -> Operation:
        """Find an operation by either name of its request."""
        return self.operations[self.message(name).table.name]

    def over_soap(self, name: str) -> SoapOperation | None:
        request = self.find(name)
        named = (e for e in self.soap_operations if request and e.name == request.table.name)
        return next(named, None)

    def soap_operation(self, name: str) -> SoapOperation:
        """As `over_soap`, but an unknown name is refused."""
        if operation := self.over_soap(name):
            return operation
        names = either(each.name for each in self.soap_operations)
        raise General.UNKNOWN.fault(f"asks for {printable(name)}; ask for {names}").refusal()

    def register(self, kind: str) -> Register:
        if register := self.registers.get(kind.strip().lower()):
            return register
        message = f"The register has no kind '{printable(kind)}'; use {either(self.registers)}"
        raise Refusal(Cause.NOT_FOUND, message)
