"""Everything that `schemas/` and `mappings/` declare: markets, messages, operations, registers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.messages.document import Document, Record
from gateway.messages.faults import General, either
from gateway.messages.meaning import Meaning
from gateway.messages.tables import Table
from gateway.messages.validation import Checked, check
from gateway.messages.values import CodeList, ValueType
from gateway.model.problem import Cause, Refusal, printable

REGISTER_PATH = "/api/v1/register"


@dataclass(frozen=True)
class Message:
    """A table that travels on its own. Its XML root element bears the table's name."""

    name: str
    table: Table
    to_model: Callable[[Meaning], Any]
    to_record: Callable[[Any], Record]

    def check(self, document: Document, headers: Mapping[str, str] | None = None) -> Checked:
        content, bare_list = document.content, self.table.bare_list
        if bare_list and document.root is None:
            content = {bare_list: content}
        return check(self.table, content, headers)


@dataclass(frozen=True)
class Market:
    name: str
    error: Message
    roles: CodeList
    party: ValueType


@dataclass(frozen=True)
class Operation:
    """`authorise(services, caller, request)` refuses, or returns the grant that
    `handle(services, grant, request)` is to work within."""

    market: Market
    summary: str
    method: str
    path: str
    request: Message
    reply: Message
    authorise: Callable[[Any, Any, Any], Any]
    handle: Callable[[Any, Any, Any], Any]

    @property
    def name(self) -> str:
        return self.request.table.name


class Conflict(NamedTuple):
    """A rule about the register as a whole."""

    key: str
    attribute: str
    description: str


@dataclass(frozen=True)
class Register:
    """One KIND of register file. `load(services, intake)` stores its entries."""

    market: Market
    kind: str
    file: Message
    to_entry: Callable[[Meaning], Any]
    load: Callable[[Any, Any], None]
    not_used: Mapping[str, Sequence[str]]
    conflicts: Mapping[str, Conflict]

    @property
    def path(self) -> str:
        return f"{REGISTER_PATH}/{self.kind}"


@dataclass(frozen=True)
class Catalogue:
    tables: Mapping[str, Table]
    code_lists: Mapping[str, CodeList]
    messages: Mapping[str, Message]
    markets: Mapping[str, Market]
    operations: Mapping[str, Operation]
    registers: Mapping[str, Register]

    @property
    def home(self) -> Market:
        """The market whose error form serves a request that belongs to none."""
        return next(iter(self.markets.values()))

    def find(self, name: str) -> Message | None:
        """A message by its short name or its XML name."""
        wanted = name.strip().casefold()
        for message in self.messages.values():
            if wanted in (message.name, message.table.name.casefold()):
                return message
        return None

    def operation(self, root: str) -> Operation:
        request = self.find(root)
        for operation in self.operations.values():
            if operation.request is request:
                return operation
        offered = either(self.operations)
        raise General.UNKNOWN.fault(f"asks for {printable(root)}; ask for {offered}").refusal()

    def register(self, kind: str) -> Register:
        if register := self.registers.get(kind.strip().lower()):
            return register
        message = f"The register has no kind '{printable(kind)}'; use {either(self.registers)}"
        raise Refusal(Cause.NOT_FOUND, message)
