"""What the Norwegian handlers work with."""

from dataclasses import dataclass
from typing import Protocol

from gateway.model.calendar import Clock
from gateway.store.database import Database
from gateway.store.failures import FailureLimit


class Hub(Protocol):
    @property
    def shows_end_users(self) -> bool: ...

    def learn(self, gsrn: str) -> bool:
        """Store what the hub knows of a point, or return False if it knows no such point.

        Raises a Refusal if the hub gives no answer.
        """


@dataclass(frozen=True)
class Norway:
    database: Database
    clock: Clock
    failures: FailureLimit
    hub: Hub | None = None
