"""What the console looks up about a party's own business, besides the resources of the API."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from http import HTTPStatus
from typing import Any, NamedTuple, Protocol

from sqlalchemy import or_, select

from gateway.messages.document import Record
from gateway.model.flexibility import Asker, PartyType
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis.connector import Fis
from gateway.norway.fis.replies import record_of, unusable
from gateway.norway.identity import as_asker, check_party
from gateway.norway.services import Norway
from gateway.store.clients import Clients
from gateway.store.norway import application, contract, notice, party

_MOST_ROWS = 1000


class Author(NamedTuple):
    """The party behind an identity, and whether the caller may edit what that identity created."""

    party: str | None
    is_editable: bool


class Directory(Protocol):
    def applications(self) -> dict[int, str]:
        """The party's applications, each with its other parties in words, if they are known."""

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        """Pass only identities from comments that the caller has read."""

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        """The units on which the party has a contract that has not ended. Never a competitor's."""

    def spanning_contracts(self, point_id: int) -> list[int]:
        """The party's contracts that hide the point's end users from it, by spanning several."""


def directory_of(norway: Norway, clients: Clients, fis: Fis | None, caller: Caller) -> Directory:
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

    def _names(self, party_ids: Collection[int]) -> dict[int, str]:
        query = select(party.c.id, party.c.name).where(party.c.id.in_(party_ids))
        with self.norway.database.reading() as connection:
            return {row.id: row.name or f"Party {row.id}" for row in connection.execute(query)}

    def applications(self) -> dict[int, str]:
        own, sides = self.asker.party_id, application.c["service_provider_id", "system_operator_id"]
        query = select(application.c.id, *sides).order_by(application.c.id)
        if not _is_fis_operator(self.asker.party_type):
            query = query.where(or_(*(each == own for each in sides)))
        with self.norway.database.reading() as connection:
            parties = {number: ids for number, *ids in connection.execute(query)}
        names = self._names({each for ids in parties.values() for each in ids})
        return {
            number: " and ".join(names[each] for each in ids if each != own)
            for number, ids in parties.items()
        }

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        callers = (each.caller for each in self.clients.all())
        parties = {
            each.identity: int(each.party)
            for each in callers
            if each.identity in identities and each.party and each.party.isdecimal()
        }
        names, edits_all = (
            self._names(set(parties.values())),
            _is_fis_operator(self.asker.party_type),
        )
        return {
            each: Author(names.get(parties.get(each, 0)), edits_all or each == self.asker.identity)
            for each in identities
        }

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        query = select(contract.c.unit_id).filter_by(party_id=self.asker.party_id)
        has_not_ended = or_(contract.c.valid_to.is_(None), contract.c.valid_to > self.asker.now)
        with self.norway.database.reading() as connection:
            return set(
                connection.scalars(query.where(contract.c.unit_id.in_(unit_ids), has_not_ended))
            )

    def spanning_contracts(self, point_id: int) -> list[int]:
        query = select(notice.c.id).filter_by(point_id=point_id, party_id=self.asker.party_id)
        with self.norway.database.reading() as connection:
            return sorted(connection.scalars(query))


@dataclass(frozen=True)
class _FisDirectory:
    """FIS applies its own policies to each list."""

    fis: Fis
    caller: Caller
    now: datetime

    def _list(self, target: str, table_name: str) -> list[Record]:
        fis = self.fis
        table = fis.catalogue.tables[table_name]
        with fis.health.recording(forbidden_is_failure=False):
            # FIS gives 50 rows without a limit, and says that a list is cut only if it counts.
            limited, counted = f"{target}&limit={_MOST_ROWS}", {"Prefer": "count=exact"}
            reply = fis.client.call("GET", limited, fis.deadline(), headers=counted)
            if not isinstance(rows := reply.content_or_raise(), list):
                raise unusable("it is no list")
            records = [record_of(table, each) for each in rows]
        if reply.status == HTTPStatus.PARTIAL_CONTENT:
            raise Refusal(Cause.TOO_BIG, f"FIS lists more than {len(records):,}")
        return records

    def _where(self, resource: str, table: str, field: str, values: Iterable[Any]) -> list[Record]:
        """One call for each value, as FIS's OpenAPI file promises only `eq` on these fields."""
        return [
            row
            for value in values
            for row in self._list(f"{resource}?{field}=eq.{value}", table)
            if row[field] == value
        ]

    @cached_property
    def _own_ids(self) -> set[int]:
        *_, business_id, kind = str(self.caller.party).split(":")
        parties = self._where("party", "FisParty", "business_id", [business_id])
        return {each["id"] for each in parties if each["type"] == kind}

    def applications(self) -> dict[int, str]:
        rows = self._list(f"{application.name}?order=id", "FisApplication")
        return {each["id"]: "" for each in rows}

    def authors(self, identities: Collection[int]) -> dict[int, Author]:
        """FIS does not say which identity is the gateway's, so each of its party's may be."""
        rows = self._where("identity", "FisIdentity", "id", identities)
        edits_all = _is_fis_operator(self.caller.role)
        return dict.fromkeys(identities, Author(None, edits_all)) | {
            e["id"]: Author(e["party_name"], edits_all or e["party_id"] in self._own_ids)
            for e in rows
        }

    def held_units(self, unit_ids: Collection[int]) -> set[int]:
        return {
            each["controllable_unit_id"]
            for each in self._where(contract.name, "FisContract", "controllable_unit_id", unit_ids)
            # A contract with no start is a draft.
            if each["service_provider_id"] in self._own_ids and each["valid_from"]
            if not each["valid_to"] or each["valid_to"] > self.now
        }

    def spanning_contracts(self, point_id: int) -> list[int]:
        """None, as FIS shows a service provider no end users at all."""
        return []
