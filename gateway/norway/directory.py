"""What the console looks up about a party's own business, besides the resources of the API."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from http import HTTPStatus
from itertools import chain
from typing import Any, NamedTuple, Protocol

from sqlalchemy import or_, select

from gateway.messages.document import Record
from gateway.model.flexibility import Asker, PartyType
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis.connector import Fis
from gateway.norway.fis.lists import ASK_FOR_COUNT
from gateway.norway.fis.replies import UnusableFisReply, record_of
from gateway.norway.identity import as_asker, check_party
from gateway.norway.services import Norway
from gateway.store.clients import Clients
from gateway.store.norway import application, contract, notice, party, point, unit

_MAX_FIS_ROWS = 1000
# The resources whose rows each belong to one point, with the tables by which FIS's are read.
POINT_RESOURCES = {contract.name: "FisContract", unit.name: "FisUnit", point.name: "FoundPoint"}


class RowPath(NamedTuple):
    """A row, as a notice or an event names it: `/controllable_unit/4`."""

    resource: str
    id: int

    @classmethod
    def parse(cls, path: str | None) -> "RowPath | None":
        match = re.fullmatch("/([a-z_]+)/([0-9]{1,18})", path or "")
        return cls(match[1], int(match[2])) if match else None

    def __str__(self) -> str:
        return f"/{self.resource}/{self.id}"


class Author(NamedTuple):
    """The party behind an identity, and whether the caller may edit what that identity created."""

    party: str | None
    is_editable: bool


class Directory(Protocol):
    """Answers for one caller, from the register or from FIS."""

    def applications(self) -> dict[int, str]:
        """Return the party's applications by id, each with its other parties' names, if known."""

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        """Return each identity's author. Pass only those of comments that the caller has read."""

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        """Return those of the units on which the party has a contract that has not ended.

        A competitor's contracts are never looked at.
        """

    def points(self, rows: Collection[RowPath]) -> dict[RowPath, str]:
        """Return the GSRN of each row's point. A row that the party may not read is left out."""

    def spanning_contracts(self, point_id: int) -> list[int]:
        """Return the ids of the party's contracts on the point that span several end users.

        Such a contract hides all the point's end users from the party.
        """


def directory_of(norway: Norway, clients: Clients, fis: Fis | None, caller: Caller) -> Directory:
    """Return the caller's directory, or refuse a caller that the source does not answer."""
    if fis:
        fis.admit(caller)
        return _FisDirectory(fis, caller, norway.clock())
    check_party(norway, caller)
    return _RegisterDirectory(norway, clients, as_asker(norway, caller))


def _is_fis_operator(role: str) -> bool:
    return role == PartyType.FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR


@dataclass(frozen=True)
class _RegisterDirectory:
    norway: Norway
    clients: Clients
    asker: Asker

    def _party_names(self, party_ids: Collection[int]) -> dict[int, str]:
        query = select(party.c.id, party.c.name).where(party.c.id.in_(party_ids))
        with self.norway.database.reading() as connection:
            return {row.id: row.name or f"Party {row.id}" for row in connection.execute(query)}

    def applications(self) -> dict[int, str]:
        own_id = self.asker.party_id
        provider = application.c.service_provider_id
        operator = application.c.system_operator_id
        query = select(application.c.id, provider, operator).order_by(application.c.id)
        # The FIS operator sees every application, and any other party only its own.
        if not _is_fis_operator(self.asker.party_type):
            query = query.where(or_(provider == own_id, operator == own_id))
        with self.norway.database.reading() as connection:
            parties_by_application = {
                row.id: (row.service_provider_id, row.system_operator_id)
                for row in connection.execute(query)
            }
        names = self._party_names(set(chain.from_iterable(parties_by_application.values())))
        return {
            application_id: " and ".join(names[each] for each in party_ids if each != own_id)
            for application_id, party_ids in parties_by_application.items()
        }

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        callers = (client.caller for client in self.clients.all())
        party_ids = {
            caller.identity: int(caller.party)
            for caller in callers
            if caller.identity in identities and caller.party and caller.party.isdecimal()
        }
        names = self._party_names(set(party_ids.values()))
        may_edit_all = _is_fis_operator(self.asker.party_type)
        authors = {}
        for identity in identities:
            name = names.get(party_ids.get(identity, 0))
            is_editable = may_edit_all or identity == self.asker.identity
            authors[identity] = Author(name, is_editable)
        return authors

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        has_not_ended = or_(contract.c.valid_to.is_(None), contract.c.valid_to > self.asker.now)
        query = (
            select(contract.c.unit_id)
            .filter_by(party_id=self.asker.party_id)
            .where(contract.c.unit_id.in_(unit_ids), has_not_ended)
        )
        with self.norway.database.reading() as connection:
            return set(connection.scalars(query))

    def points(self, rows: Collection[RowPath]) -> dict[RowPath, str]:
        # The register's notices are all about contracts, and its events about no point.
        query = (
            select(notice.c.id, point.c.business_id)
            .join(point, point.c.id == notice.c.point_id)
            .where(notice.c.party_id == self.asker.party_id)
        )
        with self.norway.database.reading() as connection:
            noticed = {
                RowPath(contract.name, row.id): row.business_id for row in connection.execute(query)
            }
        return {each: noticed[each] for each in rows if each in noticed}

    def spanning_contracts(self, point_id: int) -> list[int]:
        # Each such contract has a notice, with the contract's id as its own.
        query = select(notice.c.id).filter_by(point_id=point_id, party_id=self.asker.party_id)
        with self.norway.database.reading() as connection:
            return sorted(connection.scalars(query))


@dataclass(frozen=True)
class _FisDirectory:
    """Reads FIS's lists, to each of which FIS applies its own policies."""

    fis: Fis
    caller: Caller
    now: datetime

    def _list(self, target: str, table_name: str) -> list[Record]:
        """Read a short list in one call. Refuse if FIS has more rows than it sent."""
        table = self.fis.catalogue.tables[table_name]
        # FIS gives 50 rows without a limit, and says that a list is cut only if it counts.
        target += f"&limit={_MAX_FIS_ROWS}"
        with self.fis.health.recording(forbidden_is_failure=False):
            reply = self.fis.client.call("GET", target, self.fis.deadline(), headers=ASK_FOR_COUNT)
            rows = reply.content_or_raise()
            if not isinstance(rows, list):
                raise UnusableFisReply("it is no list")
            records = [record_of(table, row) for row in rows]
        if reply.status == HTTPStatus.PARTIAL_CONTENT:
            raise Refusal(Cause.TOO_BIG, f"FIS lists more than {len(records):,}")
        return records

    def _find(
        self, resource: str, table_name: str, *, field: str, values: Iterable[Any]
    ) -> list[Record]:
        """Return the rows whose field has one of the values.

        It makes a call for each value, as FIS's OpenAPI file promises only `eq` on these fields.
        """
        found: list[Record] = []
        for value in values:
            rows = self._list(f"{resource}?{field}=eq.{value}", table_name)
            found += (row for row in rows if row[field] == value)
        return found

    @cached_property
    def _own_party_ids(self) -> set[int]:
        """The ids at FIS of the caller's party, whose name ends in its business id and its type."""
        *_, business_id, party_type = str(self.caller.party).split(":")
        rows = self._find("party", "FisParty", field="business_id", values=[business_id])
        return {row["id"] for row in rows if row["type"] == party_type}

    def applications(self) -> dict[int, str]:
        rows = self._list(f"{application.name}?order=id", "FisApplication")
        return {row["id"]: "" for row in rows}

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        may_edit_all = _is_fis_operator(self.caller.role)
        authors = dict.fromkeys(identities, Author(party=None, is_editable=may_edit_all))
        for row in self._find("identity", "FisIdentity", field="id", values=identities):
            # FIS does not say which identity is the gateway's, so any of its party's may be.
            is_editable = may_edit_all or row["party_id"] in self._own_party_ids
            authors[row["id"]] = Author(row["party_name"], is_editable)
        return authors

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        rows = self._find(
            contract.name, "FisContract", field="controllable_unit_id", values=unit_ids
        )
        held = set()
        for row in rows:
            is_own = row["service_provider_id"] in self._own_party_ids
            is_draft = not row["valid_from"]
            has_ended = row["valid_to"] and row["valid_to"] <= self.now
            if is_own and not is_draft and not has_ended:
                held.add(row["controllable_unit_id"])
        return held

    def points(self, rows: Collection[RowPath]) -> dict[RowPath, str]:
        @cache
        def gsrn_of(row: RowPath) -> str | None:
            """Follow a contract to its unit, and a unit to its point."""
            table_name = POINT_RESOURCES[row.resource]
            found = self._find(row.resource, table_name, field="id", values=[row.id])
            if not found:
                return None
            if row.resource == contract.name:
                return gsrn_of(RowPath(unit.name, found[0]["controllable_unit_id"]))
            if row.resource == unit.name:
                return gsrn_of(RowPath(point.name, found[0]["accounting_point_id"]))
            return str(found[0]["business_id"])

        return {row: gsrn for row in rows if (gsrn := gsrn_of(row))}

    def spanning_contracts(self, point_id: int) -> list[int]:
        """Return none, as FIS shows a service provider no end users at all."""
        return []
