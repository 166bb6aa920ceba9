"""How each hub has behaved lately, shared by all workers."""

import logging
from collections.abc import Iterator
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
    failure: str | None = None
    synced_at: datetime | None = None
    is_refused: bool | None = None

    @property
    def state(self) -> str:
        return "failing" if self.failure else "ok" if self.answered_at else "not yet asked"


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
        query = select(*hub_health.c[Health._fields]).order_by(name)
        query = query.where(or_(name == self.hub, name.startswith(f"{self.hub}/")))
        with self.database.reading() as connection:
            parts = [Health(*row) for row in connection.execute(query)]

        def latest(field: str) -> datetime | None:
            return max(filter(None, (getattr(each, field) for each in parts)), default=None)

        return Health(
            latest("answered_at"),
            latest("failed_at"),
            "; ".join(dict.fromkeys(each.failure for each in parts if each.failure)) or None,
            latest("synced_at"),
            any(each.failure and each.is_refused for each in parts),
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
        self._record(synced_at=self.clock())

    def _record(self, **values: object) -> None:
        with self.database.writing() as connection:
            insert = upsert(connection, hub_health).values(hub=self.hub, **values)
            connection.execute(insert.on_conflict_do_update(index_elements=["hub"], set_=values))
