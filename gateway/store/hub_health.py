"""How each hub has behaved lately, shared by all workers."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import or_, select

from gateway.model.calendar import Clock
from gateway.model.problem import HUB_CAUSES, Cause, Refusal
from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.tables import hub_health

log = logging.getLogger(__name__)


class Health(NamedTuple):
    answered_at: datetime | None = None
    failed_at: datetime | None = None
    # How it is failing. The next answer clears this.
    failure: str | None = None
    synced_at: datetime | None = None
    # Whether that failure is the hub's refusal of our access.
    is_refused: bool | None = None

    @property
    def state(self) -> str:
        if self.failure:
            return "failing"
        return "ok" if self.answered_at else "not yet asked"


@dataclass(frozen=True)
class HubHealth:
    database: Database
    clock: Clock
    hub: str

    def for_part(self, part: str) -> "HubHealth":
        """Track a part of the hub's service that fails and recovers on its own."""
        return replace(self, hub=f"{self.hub}/{part}")

    def get(self) -> Health:
        """Combine the hub's parts: the latest times, and every current failure."""
        name = hub_health.c.hub
        is_hub_or_part = or_(name == self.hub, name.startswith(f"{self.hub}/"))
        query = select(*hub_health.c[Health._fields]).where(is_hub_or_part).order_by(name)
        with self.database.reading() as connection:
            parts = [Health(*row) for row in connection.execute(query)]
        failures = [part.failure for part in parts if part.failure]
        distinct_failures = dict.fromkeys(failures)
        return Health(
            answered_at=_latest(part.answered_at for part in parts),
            failed_at=_latest(part.failed_at for part in parts),
            failure="; ".join(distinct_failures) or None,
            synced_at=_latest(part.synced_at for part in parts),
            is_refused=any(part.failure and part.is_refused for part in parts),
        )

    @contextmanager
    def recording(self, forbidden_is_failure: bool = True) -> Iterator[None]:
        """Record whether the block's hub calls succeed or fail."""
        try:
            yield
        except Refusal as refusal:
            is_refused = forbidden_is_failure and refusal.cause is Cause.FORBIDDEN
            if refusal.cause in HUB_CAUSES:
                log.warning("%s", refusal)
            if refusal.cause in HUB_CAUSES or is_refused:
                self._record(failed_at=self.clock(), failure=str(refusal), is_refused=is_refused)
            raise
        self._record(answered_at=self.clock(), failure=None)

    def forget_failure(self) -> None:
        self._record(failed_at=None, failure=None)

    def synced(self) -> None:
        """Record that a sync has just succeeded."""
        self._record(synced_at=self.clock())

    def _record(self, **values: object) -> None:
        with self.database.writing() as connection:
            insert = upsert(connection, hub_health).values(hub=self.hub, **values)
            connection.execute(insert.on_conflict_do_update(index_elements=["hub"], set_=values))


def _latest(moments: Iterable[datetime | None]) -> datetime | None:
    return max((moment for moment in moments if moment), default=None)
