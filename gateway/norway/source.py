"""What the tables name. Routes and pages never know which source answers."""

from dataclasses import dataclass

from gateway.messages.resources import Guard, Resource
from gateway.model.flexibility import Lookup, LookupResult
from gateway.model.party import Caller
from gateway.norway import guard as policed
from gateway.norway import identity, lookup
from gateway.norway.services import Norway, NorwaySource
from gateway.store.norway import units


@dataclass(frozen=True)
class _Register:
    norway: Norway

    def party_of_client(self, role: str, text: str) -> str:
        return identity.party_of_client(self.norway, role, text)

    def admit(self, caller: Caller) -> None:
        identity.asker_of(self.norway, caller)

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult:
        return lookup.look_up(self.norway, identity.as_asker(self.norway, caller), request)

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        return policed.Guard(self.norway, resource, caller)

    def point_id(self, gsrn: str) -> int | None:
        with self.norway.database.reading() as connection:
            point = units.point_asked(connection, Lookup("", gsrn))
        return point.id if point else None


def source_of(norway: Norway) -> NorwaySource:
    return norway.fis or _Register(norway)


def party_of_client(norway: Norway, role: str, text: str) -> str:
    return source_of(norway).party_of_client(role, text)


def admitted(norway: Norway, caller: Caller, _request: object) -> Caller:
    source_of(norway).admit(caller)
    return caller


def look_up(norway: Norway, caller: Caller, request: Lookup) -> LookupResult:
    return source_of(norway).look_up(caller, request)


def guard(norway: Norway, resource: Resource, caller: Caller) -> Guard:
    return source_of(norway).guard(resource, caller)
