"""A limit on failed attempts, shared by every worker through the database."""

import math
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

from sqlalchemy import bindparam, select

from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal
from gateway.store.engine.database import Database
from gateway.store.engine.statements import Statement
from gateway.store.tables import failure, from_micros, to_micros

_WINDOW = timedelta(minutes=1)
_NTH_LATEST_FAILURE = Statement(
    select(failure.c.failed_at)
    .filter_by(subject=bindparam("subject"))
    .order_by(failure.c.failed_at.desc())
    .offset(bindparam("skipped"))
    .limit(1)
)


@dataclass(frozen=True)
class FailureLimit:
    """Allows each subject, such as a client or an address, so many failures in any minute."""

    database: Database
    clock: Clock
    per_minute: int

    def admit(self, subject: str, failed: bool) -> None:
        """Refuse the attempt if the subject has reached the limit. Otherwise count it if it failed.

        Right and wrong attempts are refused alike, so that a refusal reveals nothing.
        """
        # The limit is reached if the failure this far back is still within the window.
        find_nth_latest = partial(
            _NTH_LATEST_FAILURE.rows, subject=subject, skipped=self.per_minute - 1
        )
        if not failed:
            self._refuse_if_within_window(self.database.autocommit(find_nth_latest))
            return
        with self.database.writing() as connection:
            self._refuse_if_within_window(find_nth_latest(connection))
            now = self.clock()
            is_expired = failure.c.failed_at <= to_micros(now - _WINDOW)
            connection.execute(failure.delete().where(is_expired))
            connection.execute(failure.insert(), {"subject": subject, "failed_at": to_micros(now)})

    def _refuse_if_within_window(self, rows: list[Any]) -> None:
        if not rows:
            return
        [(failed_at,)] = rows
        time_left = from_micros(failed_at) + _WINDOW - self.clock()
        seconds = math.ceil(time_left.total_seconds())
        if seconds > 0:
            message = f"Too many failed attempts; try again in {seconds} seconds"
            raise Refusal(Cause.TOO_MANY_FAILURES, message, retry_after=seconds)
