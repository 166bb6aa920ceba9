"""A resource: rows that are listed, read, created and updated under a table of access policies."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, NamedTuple, Protocol

from gateway.messages.document import Record
from gateway.messages.faults import General
from gateway.messages.message import Market, Message
from gateway.model.listing import ListQuery, Ordering
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal


class Access(StrEnum):
    READ = auto()
    CREATE = auto()
    UPDATE = auto()


class Policy(NamedTuple):
    """Gives some roles some kinds of access to some of a resource's rows.

    `rows(stored, asker)` builds the query that selects those rows, and may mask their values.
    """

    key: str
    roles: Sequence[str]
    access: Sequence[Access]
    rows: Callable[[Any, Any], Any]


class Write(NamedTuple):
    """The request that creates or updates a row, and its handler."""

    request: Message
    handle: Callable[..., Any]


def refuse_empty_update(names: Set[str]) -> None:
    if not names:
        raise General.REQUIRED.fault("names no field to update").refusal()


@dataclass(frozen=True)
class Resource:
    market: Market
    name: str
    paths: Sequence[str]
    # The reply with one row, and the reply with a list of them.
    row: Message
    rows: Message
    writes: Mapping[Access, Write]
    policies: Sequence[Policy]
    # The field matrix: `matrix[attribute][access]` lists the roles that have that access to it.
    matrix: Mapping[str, Mapping[Access, Sequence[str]]]
    # The database table or query that holds the rows.
    stored: Any
    # A row's canonical model, and the model's field for each attribute.
    model: Any
    field_of: Mapping[str, str]
    # Appended to the requested order, so that pages never overlap.
    order: Sequence[Ordering]
    # `guard(services, resource, caller)` returns that caller's access.
    guard: Callable[[Any, "Resource", Caller], "Guard"]

    @property
    def noun(self) -> str:
        """The last word of the name, such as "comment", which is what people call a row."""
        return self.name.rpartition("_")[-1]

    @property
    def has_ids(self) -> bool:
        return "id" in self.field_of

    def attributes_for(self, role: str, access: Access) -> set[str]:
        """Return the attributes to which the field matrix gives a role this access."""
        return {name for name, rights in self.matrix.items() if role in rights.get(access, ())}

    def refuse_fields(self, role: str, access: Access, names: Set[str]) -> None:
        """Refuse a request that names an attribute to which the role lacks this access.

        An update that names none is refused too, if the role has any that it may update.
        """
        allowed = self.attributes_for(role, access)
        if denied := sorted(names - allowed):
            raise Refusal(Cause.FORBIDDEN, f"A {role} may not {access} {', '.join(denied)}")
        if access is Access.UPDATE and allowed:
            refuse_empty_update(names)

    def no_such_row(self) -> Refusal:
        return Refusal(
            Cause.NOT_FOUND,
            f"There is no {self.name} with this id",
            plain_message=f"There is no {self.noun} with this id",
        )


@dataclass(frozen=True)
class ResourceOperation:
    """One of a resource's routes, over SOAP. `verb` is `list` or a kind of access."""

    resource: Resource
    verb: str
    request: Message
    reply: Message

    @property
    def name(self) -> str:
        return self.request.table.name

    @property
    def summary(self) -> str:
        return self.request.table.description

    @property
    def market(self) -> Market:
        return self.resource.market


class Guard(Protocol):
    """One caller's access to one resource. Results hold only what the caller may read."""

    # The part of the store that it writes.
    part: str

    def list(self, query: ListQuery) -> Record: ...

    def read(self, row_id: int) -> Record: ...

    def create(self, given: Set[str], draft: Any) -> Record: ...

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record: ...
