"""Finds the attribute tables that describe a journal entry's request and reply."""

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.resources import Access
from gateway.model.subscription import Topic
from gateway.model.traffic import JournalEntry, delivery_route

# The starts of the routes that are proxied to FIS. Their replies have no table.
_PROXIED_ROUTES = ("/api/v0/<", "/api/v0/entity/", "/api/v1/<", "/api/v1/entity/")
_ACCESS_BY_METHOD = {"POST": Access.CREATE, "PATCH": Access.UPDATE}


class RouteTables:
    """The tables of one format's routes. Where it finds none, the message counts as personal."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._requests = _request_tables(catalogue)
        operations = [*catalogue.operations.values(), *catalogue.soap_operations]
        self._replies_by_request = {each.request.table: each.reply.table for each in operations}
        self._resources_by_path = {
            path: resource for resource in catalogue.resources.values() for path in resource.paths
        }
        self._link_attributes = {
            (operation.path, name.casefold()): operation.request.table.at(path)
            for operation in catalogue.operations.values()
            if operation.has_link
            for name, path in operation.query.items()
        }
        # The routes whose entries are in this format.
        self.routes = [*self._requests, *catalogue.soap_paths]

    def request_table(self, entry: JournalEntry, path: str) -> Table | None:
        """Return the table of the request. A SOAP route has none, as only its body can tell."""
        # An outgoing call's path is the receiver's, so only its route says what was sent.
        if table := self._requests.get(entry.route if entry.hub else path):
            return table
        route_without_row_id, _, _ = entry.route.partition("/<")
        resource = self._resources_by_path.get(route_without_row_id)
        if resource is None:
            return None
        write = resource.writes.get(_ACCESS_BY_METHOD.get(entry.method, Access.READ))
        return write.request.table if write else None

    def reply_table(self, entry: JournalEntry, path: str, request: Table | None) -> Table | None:
        """Return the table of the reply, or of the error, given that of the request."""
        status = entry.status or 0
        is_refusal = status >= 400
        if request in self._replies_by_request and not is_refusal:
            return self._replies_by_request[request]
        if entry.hub or entry.route.startswith(_PROXIED_ROUTES):
            return None
        message = self._catalogue.reply_to(entry.method, path, status)
        if message is None and is_refusal and entry.route == "(unknown)":
            message = self._catalogue.market_of(path).error
        return message.table if message else None

    def link_attribute(self, path: str, name: str) -> Attribute | None:
        """Return the attribute that a parameter stands for, if the path is a link's."""
        return self._link_attributes.get((path, name.strip().casefold()))

    def resource_table(self, path: str) -> Table | None:
        """Return the table of the rows that this path lists, if it is a resource's."""
        resource = self._resources_by_path.get(path)
        return resource.row.table if resource else None


def _request_tables(catalogue: Catalogue) -> dict[str, Table]:
    """Return the table of what is sent to each operation's and register's path, or delivered."""
    tables = {each.path: each.request.table for each in catalogue.operations.values()}
    tables |= {each.path: each.file.table for each in catalogue.registers.values()}
    partner = None if catalogue.is_built_in else catalogue.name
    for topic in Topic:
        if operation := catalogue.form_of(topic.request):
            # A delivery's request holds what the operation would have replied.
            tables[delivery_route(topic, partner)] = operation.reply.table
    return tables
