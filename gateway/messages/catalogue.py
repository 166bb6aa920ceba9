"""The catalogue: the tables, messages, operations and registers that the YAML files declare."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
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
from gateway.model.markets import left_out_text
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
    """A route: a request, its reply, and the functions that answer it.

    `authorise(services, caller, request)` refuses the caller, or returns a grant that says what it
    may see. `handle(services, grant, request)` returns the reply's model, within that grant.
    """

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
    def has_link(self) -> bool:
        """Whether it also answers GET. One that writes, takes a file or is a partner's does not."""
        return self.market.has_links and not (self.writes or self.body or self.answered_by)

    @cached_property
    def query(self) -> dict[str, str]:
        """The attribute's path for each query parameter: of a link, or beside a file as body."""
        return {
            attribute.name: path
            for path, attribute in self.request.table.walk()
            if path != self.body and not isinstance(attribute.type, Table)
        }


SoapOperation = Operation | ResourceOperation


class Conflict(NamedTuple):
    """A rule about the register as a whole, which no single row can be checked against."""

    key: str
    description: str
    attribute: str | None = None


@dataclass(frozen=True)
class Layout:
    """The table of a file's rows, and their mapping to the canonical model."""

    table: Table
    to_entry: Callable[[Meaning], Any]
    mapping: TableMapping
    # By attribute: the codes that make a row of no use to the gateway, so that it is skipped.
    not_used: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Known columns that are ignored, and never reported as misspellings.
    unread_columns: Sequence[str] = ()


@dataclass(frozen=True)
class Register:
    """One kind of register file, such as `agreement`, and how it is read and stored.

    `load(services, run)` stores the entries of an ImportRun's files.
    """

    market: Market
    kind: str
    file: Message
    layout: Layout
    load: Callable[[Any, Any], None]
    conflicts: Mapping[str, Conflict]
    # The table of an upload's query string.
    options: Table
    # The part of the store that an import writes.
    part: str = "register"
    # Takes the services, a caller who is no operator, and the options. It returns why they may not
    # import, or None if they may. Without it, only an operator may.
    reason_to_refuse: Callable[[Any, Any, Mapping[str, Any]], str | None] | None = None
    # If an import has a plan: the file that lists what it changes.
    plan: Message | None = None
    # For nested data: the other tables that a file may follow.
    shapes: Mapping[str, Layout] = field(default_factory=dict)
    # Takes an ImportContext, and converts entries of any of those tables to the kind's own.
    read_records: Callable[[Any], Iterator[Record]] | None = None
    # If the hub has a feed of this kind: these recognise a JSON file of its pages, and read it.
    is_feed: Callable[[Source, Table], bool] | None = None
    read_feed: Callable[[Source, Any], Iterator[Row]] | None = None

    def holds_feed(self, source: Source, form: Format) -> bool:
        """Whether a file holds pages of the hub's feed, rather than rows."""
        is_json = form is Format.JSON and not source.is_workbook
        return bool(is_json and self.is_feed and self.is_feed(source, self.layout.table))

    @property
    def attribute_of(self) -> dict[str, str]:
        """The attribute's name for each canonical field."""
        return {path: name for name, path in self.layout.mapping.fields.items()}

    def violation(self, name: str, row: int | None, complaint: str, field: str = "") -> Violation:
        """Describe a breach of the rule `name` in `conflicts`.

        It is reported at the rule's own attribute, or else at that of the canonical `field`. With
        neither, it is about the whole file.
        """
        rule = self.conflicts[name]
        attribute = rule.attribute or (self.attribute_of[field] if field else "")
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
    # The path of each SOAP version's address in its WSDL.
    ports: Mapping[Version, str] = field(default_factory=_PORTS.copy)
    partners: Mapping[str, "Catalogue"] = field(default_factory=dict)
    # In a partner format: its files by kind, and the XSDs that it publishes by path.
    imports: Mapping[str, PartnerFile] = field(default_factory=dict)
    schema_files: Mapping[str, bytes] = field(default_factory=dict)
    # Where `GATEWAY_MARKETS` leaves a market out: the catalogue that still has it.
    cut_from: "Catalogue | None" = None

    @property
    def whole(self) -> "Catalogue":
        """The catalogue of all markets, for what is stored or sent whether it is served or not."""
        return self.cut_from or self

    def require_market(self, market: str, subject: str) -> None:
        """Refuse the `subject`, which belongs to this market, if the market is left out."""
        if market not in self.markets:
            raise Refusal(Cause.NOT_FOUND, left_out_text(market, subject))

    @property
    def is_built_in(self) -> bool:
        return self.name == BUILT_IN_FORMAT

    @cached_property
    def formats(self) -> dict[str, "Catalogue"]:
        """This catalogue and those of the partner formats, by name."""
        return {self.name: self, **self.partners}

    def format(self, name: str) -> "Catalogue":
        """Return the catalogue of a format. An unknown name is refused."""
        if catalogue := self.formats.get(name.strip().lower()):
            return catalogue
        if left_out := self.whole.formats.get(name.strip().lower()):
            market = next(each for each in self.whole.markets if each not in self.markets)
            self.require_market(market, f"The format {left_out.name}")
        complaint = f"There is no format '{printable(name)}' in GATEWAY_FORMATS_DIR"
        if not self.partners:
            complaint += ", which is empty or not set"
        raise Refusal(Cause.NOT_FOUND, f"{complaint}; use {either(self.formats)}")

    def file_as(
        self, name: str | None, kind: str, source: Source, commodity: Commodity | None
    ) -> Source:
        """Convert a file of the named format, if any, into one that is read like our own."""
        if name is None:
            return source
        partner = self.format(name)
        if partner.is_built_in:
            return source
        if kind not in partner.imports:
            others = f", only {either(partner.imports)}" if partner.imports else ""
            raise Refusal(Cause.NOT_FOUND, f"The format {partner.name} imports no {kind}{others}")
        return partner.imports[kind].convert(source, commodity)

    @cached_property
    def paths(self) -> set[str]:
        """The paths of its operations and its SOAP ports."""
        operation_paths = {operation.path for operation in self.operations.values()}
        return operation_paths | set(self.ports.values())

    def serves(self, path: str) -> bool:
        """Whether one of its operations, registers or resources is at this path."""
        if path in self.paths or path in self.soap_paths:
            return True
        resource_paths = [each for resource in self.resources.values() for each in resource.paths]
        return path.startswith((REGISTER_PATH, *resource_paths))

    def at(self, path: str) -> "Catalogue":
        """Return the partner format that serves a path, or else this catalogue."""
        return next((partner for partner in self.partners.values() if path in partner.paths), self)

    @cached_property
    def soap_paths(self) -> list[str]:
        paths = list(self.ports.values())
        if self.is_built_in:
            paths.insert(0, SOAP_PATH)
        return list(dict.fromkeys(paths))

    @property
    def contracts_path(self) -> str:
        return "" if self.is_built_in else f"{FORMATS_PATH}/{self.name}"

    @property
    def schemas_path(self) -> str:
        """Where its `schema_files` are served."""
        return f"{self.contracts_path}/files/"

    def form_of(self, name: str) -> Operation | None:
        """Return this format's version of a built-in operation, by its request's short name."""
        for operation in self.operations.values():
            built_in = operation.answered_by or operation
            if built_in.request.name == name:
                return operation
        return None

    @cached_property
    def soap_operations(self) -> list[SoapOperation]:
        offered = [operation for operation in self.operations.values() if operation.over_soap]
        return [*offered, *self.resource_operations]

    @cached_property
    def soap_messages(self) -> list[Message]:
        messages = []
        for operation in self.soap_operations:
            messages += [operation.request, operation.reply, operation.market.error]
        return messages

    @cached_property
    def requests(self) -> list[Message]:
        """The messages that a caller can send, apart from register files."""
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
        """Return the market whose error message is given at a path, even at an unknown one.

        It is the market whose pattern matches the path, or else that of the most similar route.
        """
        for market in self.markets.values():
            if market.paths and market.paths.match(path):
                return market
        by_route = {operation.path: operation.market for operation in self.operations.values()}
        by_route |= {register.path: register.market for register in self.registers.values()}
        for resource in self.resources.values():
            by_route |= dict.fromkeys(resource.paths, resource.market)
        if not by_route:  # A partner format that only imports files.
            return next(iter(self.markets.values()))
        nearest_route = max(by_route, key=lambda route: _count_shared_segments(route, path))
        return by_route[nearest_route]

    def reply_to(self, method: str, path: str, status: int) -> Message | None:
        """Return the message that a JSON route replies with, or None if no table describes it."""
        is_outside_api = self.is_built_in and not path.startswith("/api/")
        if path in self.soap_paths or is_outside_api:
            return self.messages["adapter-reply"] if path.startswith("/adapter/") else None
        if status >= 400:
            return self.market_of(path).error
        if path.startswith(REGISTER_PATH):
            return self.messages["import-report"]
        parent_path, _, _row_id = path.rpartition("/")
        for resource in self.resources.values():
            if path in resource.paths:
                return resource.rows if method == "GET" else resource.row
            if parent_path in resource.paths:
                return resource.row
        return next((each.reply for each in self.operations.values() if each.path == path), None)

    @cached_property
    def _by_any_name(self) -> dict[str, Message]:
        messages = [*self.messages.values(), *self.soap_messages]
        by_xml_name = {message.table.name.casefold(): message for message in messages}
        return by_xml_name | dict(self.messages)

    def find(self, name: str) -> Message | None:
        """Return the message with this short name or XML name, or None."""
        return self._by_any_name.get(name.strip().casefold())

    def message(self, name: str) -> Message:
        """Return the message with this short name or XML name, or raise a ValueError."""
        if message := self.find(name):
            return message
        raise ValueError(f"message can be {either(self.messages)}")

    def operation(self, name: str) -> Operation:
        """Find an operation by either name of its request."""
        operation = self.whole.operations[self.whole.message(name).table.name]
        self.require_market(operation.market.name, f"The request {operation.request.name}")
        return operation

    def over_soap(self, name: str) -> SoapOperation | None:
        """Return the SOAP operation whose request has this name, or None."""
        request = self.find(name)
        if request is None:
            return None
        named = (each for each in self.soap_operations if each.name == request.table.name)
        return next(named, None)

    def soap_operation(self, name: str) -> SoapOperation:
        """Return the SOAP operation whose request has this name. An unknown name is refused."""
        if operation := self.over_soap(name):
            return operation
        names = either(each.name for each in self.soap_operations)
        raise General.UNKNOWN.fault(f"asks for {printable(name)}; ask for {names}").refusal()

    def register(self, kind: str) -> Register:
        """Return a kind of register file. An unknown kind is refused."""
        if register := self.whole.registers.get(kind.strip().lower()):
            self.require_market(register.market.name, f"The kind {register.kind}")
            return register
        message = f"The register has no kind '{printable(kind)}'; use {either(self.registers)}"
        raise Refusal(Cause.NOT_FOUND, message)


def _count_shared_segments(route: str, path: str) -> int:
    """Count the segments that two URL paths have in common at their start."""
    count = 0
    for of_route, of_path in zip(route.split("/"), path.split("/"), strict=False):
        if of_route != of_path:
            break
        count += 1
    return count
