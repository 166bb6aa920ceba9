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
_OLDEST_THAT_COUNTS = Statement(
    select(failure.c.failed_at)
    .filter_by(subject=bindparam("subject"))
    .order_by(failure.c.failed_at.desc())
    .offset(bindparam("later"))
    .limit(1)
)


@dataclass(frozen=True)
class FailureLimit:
    database: Database
    clock: Clock
    per_minute: int

    def admit(self, subject: str, failed: bool) -> None:
        """Record an attempt. Past the limit, refuse right and wrong alike, to reveal nothing."""
        oldest = partial(_OLDEST_THAT_COUNTS.rows, subject=subject, later=self.per_minute - 1)
        if not failed:
            self._refuse_past_limit(self.database.autocommit(oldest))
            return
        with self.database.writing() as connection:
            self._refuse_past_limit(oldest(connection))
            now = self.clock()
            is_expired = failure.c.failed_at <= to_micros(now - _WINDOW)
            connection.execute(failure.delete().where(is_expired))
            connection.execute(failure.insert(), {"subject": subject, "failed_at": to_micros(now)})

    def _refuse_past_limit(self, oldest: list[Any]) -> None:
        for (failed_at,) in oldest:
            wait = math.ceil((from_micros(failed_at) + _WINDOW - self.clock()).total_seconds())
            if wait > 0:
                message = f"Too many failed attempts; try again in {wait} seconds"
                raise Refusal(Cause.TOO_MANY_FAILURES, message, retry_after=wait)
