"""How long data is kept: as the settings say, or else as the register remembers."""

import logging
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, get_args

from gateway.settings import Settings
from gateway.store import facts
from gateway.store.engine.database import Database

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Every command says what it drops.

Setting = Literal["journal_days", "revision_days", "metering_days"]


@dataclass(frozen=True)
class Retention:
    register: Database
    settings: Settings
    name: Setting

    @property
    def kept_for(self) -> timedelta:
        """The time that the settings give, or else the stored one, or else the default.

        The stored one is read anew each time, since another process may have changed it.
        """
        stored = None if self.settings.is_given(self.name) else self._stored()
        return timedelta(days=int(stored or getattr(self.settings, self.name)))

    def log_dropped(self, count: int, what: str) -> None:
        if count:
            setting = f"GATEWAY_{self.name.upper()}={self.kept_for.days}"
            log.info("Dropped for their age (%s): %d %s", setting, count, what)

    def remember(self) -> None:
        """Store the setting if it is given, for the processes that are not given it."""
        days = str(getattr(self.settings, self.name))
        if self.settings.is_given(self.name) and self._stored() != days:
            with self.register.writing() as connection:
                facts.put(connection, self.name, days)

    def _stored(self) -> str | None:
        return self.register.autocommit(lambda connection: facts.get(connection, self.name))


def remember_retention(register: Database, settings: Settings) -> None:
    for name in get_args(Setting):
        Retention(register, settings, name).remember()
