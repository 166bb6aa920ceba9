"""The base of the Norwegian pages: reads and writes resources through the same code as the API."""

from dataclasses import dataclass

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.document import Document, Record
from gateway.messages.faults import Fault
from gateway.model.problem import Refusal
from gateway.web.call import call
from gateway.web.console.pages import parameter
from gateway.web.console.session import caller
from gateway.web.routes.resources import ResourceHandler
from gateway.wiring import Gateway


@dataclass(frozen=True)
class RowPages:
    gateway: Gateway

    def rows(self, name: str) -> ResourceHandler:
        resource = self.gateway.catalogue.resources[name]
        guard = self.gateway.guard(resource, caller())
        return ResourceHandler(self.gateway, caller(), resource, guard, resource.row)

    def list_rows(self, name: str, **query: str) -> list[Record]:
        return list(self.rows(name).found(query.items())[name])

    def write_row(self, name: str, content: Record, row_id: str | None) -> Record:
        """Create or update a row. The form's document id makes a second click harmless."""
        try:
            call().request_id = parameter("document") and PLAIN_TYPES["uuid"].read(
                parameter("document")
            )
            number = PLAIN_TYPES["integer"].read(row_id) if row_id else None
        except Fault as fault:
            raise Refusal.of([fault.at("id")]) from None
        return self.rows(name).write(Document(content), number)[1]
