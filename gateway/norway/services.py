"""What the Norwegian handlers work with."""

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
    @property
    def shows_end_users(self) -> bool: ...

    def is_stale(self, gsrn: str) -> bool:
        """Whether the hub has told of a change since it last said who has the point."""

    def learn(self, gsrn: str, period: Period | None = None) -> HubFacts | None:
        """What the hub knows of a point now and over the period; None if it knows no such point.
        The register takes it in as soon as it is free.

        Raises a Refusal if the hub gives no answer, or one that leaves something out.
        """


class NorwaySource(Protocol):
    """Where a party's answers come from: the register, or FIS."""

    def party_of_client(self, role: str, text: str) -> str:
        """From what the operator typed to the client's party, or a ValueError."""

    def admit(self, caller: Caller) -> None:
        """Refuse a caller that this source does not answer."""

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult: ...

    def guard(self, resource: Resource, caller: Caller) -> Guard: ...

    def point_id(self, gsrn: str) -> int | None:
        """Only for asking a guard about the point. It is not for the caller's eyes."""


@dataclass(frozen=True)
class Norway:
    database: Database
    clock: Clock
    failures: FailureLimit
    hub: PointHub | None = None
    # In place of the register.
    fis: NorwaySource | None = None
