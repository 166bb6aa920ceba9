"""How each hub has behaved lately, shared by all workers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gateway.model.calendar import Clock
from gateway.model.problem import HUB_CAUSES, Refusal
from gateway.store.database import Database, upsert
from gateway.store.tables import hub_health

log = logging.getLogger(__name__)


class Health(NamedTuple):
    answered_at: datetime | None = None
    failed_at: datetime | None = None
    failure: str | None = None
    synced_at: datetime | None = None

    @property
    def state(self) -> str:
        return "failing" if self.failure else "ok" if self.answered_at else "not yet asked"


@dataclass(frozen=True)
class HubHealth:
    database: Database
    clock: Clock
    hub: str

    def get(self) -> Health:
        query = select(*hub_health.c[Health._fields]).filter_by(hub=self.hub)
        with self.database.reading() as connection:
            return Health(*connection.execute(query).first() or ())

    @contextmanager
    def watching(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            if refusal.cause in HUB_CAUSES:
                log.warning("%s", refusal)
                self._note(failed_at=self.clock(), failure=str(refusal))
            raise
        self._note(answered_at=self.clock(), failure=None)

    def synced(self) -> None:
        self._note(synced_at=self.clock())

    def _note(self, **values: object) -> None:
        with self.database.writing() as connection:
            insert = upsert(connection, hub_health).values(hub=self.hub, **values)
            connection.execute(insert.on_conflict_do_update(index_elements=["hub"], set_=values))
