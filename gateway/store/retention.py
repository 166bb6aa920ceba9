"""How long data is kept."""

import logging
from datetime import timedelta

from gateway.store.remembered_settings import RememberedSetting

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Every command says what it drops.


class Retention(RememberedSetting):
    """A remembered setting that is a number of days."""

    @property
    def kept_for(self) -> timedelta:
        return timedelta(days=self.value)

    def log_dropped(self, count: int, what: str) -> None:
        if count:
            setting = f"GATEWAY_{self.name.upper()}={self.kept_for.days}"
            log.info("Dropped for their age (%s): %d %s", setting, count, what)
