"""The dependencies of the Norwegian handlers."""

from dataclasses import dataclass
from typing import Protocol

from gateway.messages.resources import Guard, Resource
from gateway.model.calendar import Clock
from gateway.model.flexibility import Lookup, LookupResult
from gateway.model.party import Caller
from gateway.model.period import Period
from gateway.norway.timelines import HubFacts
from gateway.store.engine.database import Database
from gateway.store.failures import FailureLimit


class PointHub(Protocol):
    """What lookups and the adapter need from Elhub."""

    @property
    def shows_end_users(self) -> bool: ...

    def is_stale(self, gsrn: str) -> bool:
        """Return whether the hub has reported a change since it last named the point's end user."""

    def fetch_point(self, gsrn: str, period: Period | None = None) -> HubFacts | None:
        """Fetch the point's data for now and the period; None if the hub has no such point.

        It is stored once the register is free. Raises Refusal on no answer or a partial one.
        """


class NorwaySource(Protocol):
    """Where a party's answers come from: the register, or FIS."""

    def party_of_client(self, role: str, text: str) -> str:
        """Parse the party that the operator typed for a new client, or raise ValueError."""

    def admit(self, caller: Caller) -> None:
        """Refuse a caller that this source does not answer."""

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult: ...

    def guard(self, resource: Resource, caller: Caller) -> Guard: ...

    def point_id(self, gsrn: str) -> int | None:
        """Return the point's id, for querying a guard. It must not be shown to the caller."""


@dataclass(frozen=True)
class Norway:
    database: Database
    clock: Clock
    failures: FailureLimit
    hub: PointHub | None = None
    fis: NorwaySource | None = None  # If set, it answers instead of the register.
