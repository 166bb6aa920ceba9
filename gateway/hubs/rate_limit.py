"""A limit on the calls to a service, which all processes on one database share."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from gateway.hubs.retry import HubFailure
from gateway.model.calendar import utc_text
from gateway.store.expiring_keys import ExpiringKeyStore

_LOCK_POLL_SECONDS = 0.02
# A long wait is slept in steps of this length, with a sign of life after each.
_STEP_SECONDS = 1
# If the service asks for a longer wait, the caller gives up. Estfeed asks for five minutes.
_LONGEST_WAIT = timedelta(minutes=15)
_LONGEST_RETRY_AFTER = timedelta(days=1)


@dataclass(frozen=True)
class RateLimit:
    """One caller at a time has the turn, and pauses before it calls.

    So calls stay apart even if a process is killed, and no time of the last call is stored.
    """

    name: str
    keys: ExpiringKeyStore
    # With 0, there is no pause.
    calls_per_second: float

    @contextmanager
    def turn(self, while_waiting: Callable[[], None]) -> Iterator[None]:
        """Wait until a call may be made, and keep all other callers waiting during the block."""
        while True:
            with self.keys.database.try_lock(self.name) as has_lock:
                if has_lock:
                    self._obey_retry_after(while_waiting)
                    self.pause(while_waiting)
                    yield
                    return
            _sleep(_LOCK_POLL_SECONDS, while_waiting)

    def pause(self, while_waiting: Callable[[], None]) -> None:
        """Wait for as long as must pass between two calls, as before a second one in a turn."""
        if self.calls_per_second:
            _sleep(1 / self.calls_per_second, while_waiting)

    def hold_off(self, seconds: int) -> None:
        """Keep every caller from calling for this long, as a Retry-After header asks."""
        until = self.keys.clock() + min(timedelta(seconds=seconds), _LONGEST_RETRY_AFTER)
        self.keys.put(self._key, until, value=until.isoformat())

    @property
    def _key(self) -> str:
        return f"retry-after {self.name}"

    def _obey_retry_after(self, while_waiting: Callable[[], None]) -> None:
        stored = self.keys.get(self._key)
        if stored is None:
            return
        until = datetime.fromisoformat(stored)
        wait = until - self.keys.clock()
        if wait > _LONGEST_WAIT:
            when = utc_text(until.replace(microsecond=0))
            raise HubFailure(f"The hub has asked not to be called before {when}")
        _sleep(wait.total_seconds(), while_waiting)
        self.keys.remove(self._key)


def _sleep(seconds: float, while_waiting: Callable[[], None]) -> None:
    end = time.monotonic() + seconds
    while (remaining := end - time.monotonic()) > 0:
        time.sleep(min(remaining, _STEP_SECONDS))
        while_waiting()
