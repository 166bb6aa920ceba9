"""A limit on failed attempts, shared by every worker through the database."""

import math
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select

from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal
from gateway.store.database import Connection, Database
from gateway.store.tables import failure, from_micros, to_micros

_WINDOW = timedelta(minutes=1)


@dataclass(frozen=True)
class FailureLimit:
    database: Database
    clock: Clock
    per_minute: int

    def admit(self, subject: str, failed: bool) -> None:
        """Count an attempt. Past the limit it is refused, right or wrong, so it tells nothing."""
        with self.database.writing() if failed else self.database.reading() as connection:
            self._refuse_past_limit(connection, subject)
            if failed:
                now = self.clock()
                is_old = failure.c.failed_at <= to_micros(now - _WINDOW)
                connection.execute(failure.delete().where(is_old))
                connection.execute(
                    failure.insert(), {"subject": subject, "failed_at": to_micros(now)}
                )

    def _refuse_past_limit(self, connection: Connection, subject: str) -> None:
        latest = select(failure.c.failed_at).filter_by(subject=subject)
        latest = latest.order_by(failure.c.failed_at.desc())
        oldest_that_counts = connection.scalar(latest.offset(self.per_minute - 1).limit(1))
        if oldest_that_counts is None:
            return
        wait = math.ceil((from_micros(oldest_that_counts) + _WINDOW - self.clock()).total_seconds())
        if wait > 0:
            message = f"Too many failed attempts; try again in {wait} seconds"
            raise Refusal(Cause.TOO_MANY_FAILURES, message, retry_after=wait)
