"""The time by which data expires. It follows the clock, but holds still after a jump.

The database keeps the last time that was trusted. A clock that is far ahead of that is believed
only after a day, or once the operator has acknowledged its alert.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select

from gateway.model.alerts import AlertKind
from gateway.model.calendar import Clock, utc_text
from gateway.model.problem import SetupError
from gateway.store.engine.database import SHORT_WAIT, Database
from gateway.store.state import acknowledgement, trusted_time

log = logging.getLogger(__name__)

# Longer than a gateway is likely to be stopped, and well short of a wrong year.
_FAR_AHEAD = timedelta(days=100)
BELIEVED_AFTER = timedelta(days=1)
# The stored time is renewed this often, so it may be this much behind.
_RENEWED_AFTER = timedelta(days=1)


class ClockJump(NamedTuple):
    last_trusted: datetime
    # What the clock said when it was first found to be far ahead.
    jumped_to: datetime

    @property
    def version(self) -> str:
        """Names the jump in its alert's acknowledgement."""
        return utc_text(self.jumped_to)

    def __str__(self) -> str:
        return (
            f"The clock has jumped from {self.last_trusted:%Y-%m-%d} to {self.jumped_to:%Y-%m-%d}."
            " For a day nothing expires, no month is closed automatically, and no later day is"
            " delivered"
        )


@dataclass
class TrustedClock:
    database: Database
    clock: Clock
    # Whether this process stores what it sees. One that only reads does not.
    records: bool
    # For a clock that is set on purpose, as a sandbox's is.
    believes_jumps: bool = False
    # The stored time when the clock was last found near it. Saves asking the database.
    _trusted_at: datetime | None = field(default=None, init=False)
    _logged: datetime | None = field(default=None, init=False)

    def __call__(self) -> datetime:
        now = self.clock()
        jump = self._jump_at(now)
        return jump.last_trusted if jump else now

    def jump(self) -> ClockJump | None:
        """Return the jump that is not believed yet, if there is one."""
        return self._jump_at(self.clock())

    def _jump_at(self, now: datetime) -> ClockJump | None:
        if self.believes_jumps or _is_soon_after(now, self._trusted_at):
            return None
        with self.database.reading() as connection:
            stored = connection.execute(select(trusted_time)).first()
        if stored is None or now - stored.at <= _FAR_AHEAD:
            is_current = stored and not stored.jumped_to and _is_soon_after(now, stored.at)
            self._trusted_at = stored.at if stored and is_current else self._trust(now)
            return None

        self._trusted_at = None
        has_jumped_anew = not stored.jumped_to or abs(now - stored.jumped_to) > _FAR_AHEAD
        jump = ClockJump(stored.at, now if has_jumped_anew else stored.jumped_to)
        if has_jumped_anew:
            self._store(jump.last_trusted, jump.jumped_to)
        elif now - jump.jumped_to >= BELIEVED_AFTER or self._is_acknowledged(jump):
            self._trusted_at = self._trust(now)
            return None
        if self._logged != jump.last_trusted:
            self._logged = jump.last_trusted
            log.warning("%s", jump)
        return jump

    def _is_acknowledged(self, jump: ClockJump) -> bool:
        query = select(acknowledgement).filter_by(kind=AlertKind.CLOCK_JUMPED, version=jump.version)
        with self.database.reading() as connection:
            return connection.execute(query).first() is not None

    def _trust(self, now: datetime) -> datetime:
        self._store(now, jumped_to=None)
        return now

    def _store(self, trusted: datetime, jumped_to: datetime | None) -> None:
        if not self.records:
            return
        # A time that cannot be stored only makes the next check stricter.
        with suppress(SetupError), self.database.writing(SHORT_WAIT) as connection:
            connection.execute(trusted_time.delete())
            connection.execute(trusted_time.insert().values(at=trusted, jumped_to=jumped_to))


def _is_soon_after(now: datetime, earlier: datetime | None) -> bool:
    return earlier is not None and timedelta(0) <= now - earlier < _RENEWED_AFTER
