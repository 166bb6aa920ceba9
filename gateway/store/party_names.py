"""The names under which an operator knows the journal's parties."""

from sqlalchemy import select

from gateway.model.flexibility import PartyType
from gateway.store.clients import Clients
from gateway.store.engine.database import Database
from gateway.store.journal import JournalFilter
from gateway.store.norway import party

# An end user's name and number are personal, so the journal is not searched by them.
_MARKET_PARTIES = select(party).where(party.c.type != PartyType.END_USER.value)


class PartyNames:
    """The Norwegian register's names and business ids, and the names given to clients."""

    def __init__(self, register: Database, clients: Clients) -> None:
        with register.reading() as connection:
            self._parties = {str(row.id): row for row in connection.execute(_MARKET_PARTIES)}
        self._clients = {each.client_id: each.name for each in clients.all() if each.name}

    def of(self, party_id: str | None, client_id: str | None) -> str | None:
        """Return the party's name, or else the client's."""
        row = self._parties.get(party_id or "")
        return (row.name if row else None) or self._clients.get(client_id or "")

    def widen(self, selection: JournalFilter) -> JournalFilter:
        """Make the filter's `party` also match a business id, or any part of a name."""
        if not selection.party:
            return selection
        wanted = selection.party.casefold()
        if wanted.removeprefix("party ").isdecimal():  # As the console shows a Norwegian party.
            wanted = wanted.removeprefix("party ")
            selection = selection._replace(party=wanted)

        def is_named(name: str | None) -> bool:
            # A number is an id, and would be found by chance in a name.
            return not wanted.isdecimal() and wanted in (name or "").casefold()

        return selection._replace(
            named_parties=[
                party_id
                for party_id, row in self._parties.items()
                if row.business_id.casefold() == wanted or is_named(row.name)
            ],
            named_clients=[each for each, name in self._clients.items() if is_named(name)],
        )
