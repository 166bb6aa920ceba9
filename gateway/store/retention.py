"""How long data is kept."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta

from gateway.store.remembered_settings import RememberedSetting
from gateway.store.trusted_clock import TrustedClock

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Every command says what it drops.


@dataclass(frozen=True)
class Retention(RememberedSetting):
    """A remembered setting that is a number of days."""

    trusted_clock: TrustedClock

    @property
    def kept_for(self) -> timedelta:
        return timedelta(days=self.value)

    @property
    def kept_since(self) -> datetime:
        """The moment before which data may be deleted."""
        return self.trusted_clock() - self.kept_for

    def log_dropped(self, count: int, what: str) -> None:
        if count:
            setting = f"GATEWAY_{self.name.upper()}={self.kept_for.days}"
            log.info("Dropped for their age (%s): %d %s", setting, count, what)
