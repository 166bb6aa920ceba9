"""The base of the Norwegian pages: reads and writes resources through the same code as the API."""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gateway.application import Gateway
from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.document import Document, Record
from gateway.messages.faults import Fault
from gateway.messages.resources import Guard
from gateway.model.problem import Refusal, SetupError
from gateway.norway.directory import Directory, directory_of
from gateway.web.call import call
from gateway.web.console.pages import parameter
from gateway.web.console.resuming import notify
from gateway.web.console.session import caller
from gateway.web.errors import as_refusal
from gateway.web.routes.resources import ResourceHandler

T = TypeVar("T")


@dataclass(frozen=True)
class _CheckingGuard:
    """Checks a row as part of its update: in the register's transaction, and not for a resend."""

    guard: Guard
    check: Callable[[Record], None]

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record:
        self.check(self.guard.read(row_id))
        return self.guard.update(row_id, given, draft)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.guard, name)


@dataclass(frozen=True)
class RowPages:
    gateway: Gateway

    def rows(self, name: str) -> ResourceHandler:
        resource = self.gateway.catalogue.resources[name]
        guard = self.gateway.guard(resource, caller())
        return ResourceHandler(self.gateway, caller(), resource, guard, reply=resource.row)

    def list_rows(self, name: str, **query: str) -> list[Record]:
        listed = self.rows(name).list(query.items())
        return list(listed[name])

    def directory(self) -> Directory:
        return directory_of(self.gateway.norway, self.gateway.clients, self.gateway.fis, caller())

    def read_optional(self, what: str, read: Callable[[Directory], T]) -> T | None:
        """Read something that the page can do without. If that fails, the page says so."""
        try:
            return read(self.directory())
        except (Refusal, SetupError) as error:
            notify(f"{what} could not be read: {as_refusal(error)}.")
            return None

    def write_row(
        self,
        name: str,
        content: Record,
        row_id: str | None,
        check: Callable[[Record], None] | None = None,
    ) -> Record:
        """Create or update a row. The form's document id makes a second click harmless.

        `check` gets the stored row before an update, and may refuse it.
        """
        document_id = parameter("document")
        try:
            call().request_id = PLAIN_TYPES["uuid"].read(document_id) if document_id else None
            number = PLAIN_TYPES["integer"].read(row_id) if row_id else None
        except Fault as fault:
            raise Refusal.of([fault.at("id")]) from None
        rows = self.rows(name)
        if number is None:
            return rows.create(Document(content))
        if check:
            rows = replace(rows, guard=_CheckingGuard(rows.guard, check))
        return rows.update(number, Document(content))
