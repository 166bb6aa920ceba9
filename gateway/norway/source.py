"""The handlers named in `schemas/`. Each passes its call to the source: the register, or FIS."""

from dataclasses import dataclass

from gateway.messages.resources import Guard, Resource
from gateway.model.flexibility import Lookup, LookupResult
from gateway.model.party import Caller
from gateway.norway import identity, lookup, timelines
from gateway.norway.guard import RegisterGuard
from gateway.norway.services import Norway, NorwaySource


@dataclass(frozen=True)
class _RegisterSource:
    """The register as a `NorwaySource`."""

    norway: Norway

    def party_of_client(self, role: str, text: str) -> str:
        if party := identity.find_party(self.norway, text.strip(), role):
            return str(party.id)
        raise ValueError(f"{text!r} is not the id of a party of type {role}; import it first")

    def admit(self, caller: Caller) -> None:
        identity.check_party(self.norway, caller)

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult:
        asker = identity.as_asker(self.norway, caller)
        return lookup.look_up(self.norway, asker, request)

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        return RegisterGuard(self.norway, resource, caller)

    def point_id(self, gsrn: str) -> int | None:
        with self.norway.database.reading() as connection:
            return timelines.point_id_of(connection, gsrn)


def source_of(norway: Norway) -> NorwaySource:
    return norway.fis or _RegisterSource(norway)


def party_of_client(norway: Norway, role: str, text: str) -> str:
    return source_of(norway).party_of_client(role, text)


def admitted(norway: Norway, caller: Caller, _request: object) -> Caller:
    """Authorise an operation: return the caller, unless the source refuses it."""
    source_of(norway).admit(caller)
    return caller


def look_up(norway: Norway, caller: Caller, request: Lookup) -> LookupResult:
    return source_of(norway).look_up(caller, request)


def guard(norway: Norway, resource: Resource, caller: Caller) -> Guard:
    return source_of(norway).guard(resource, caller)
