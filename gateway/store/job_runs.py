"""Each periodic job's last run, whichever process made it."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.state import job, job_request

ALERTS_JOB = "alerts"
BACKFILL_JOB = "backfill"
# Followed by a hub's name.
SYNC_PREFIX = "sync-"


class JobRun(NamedTuple):
    name: str
    # The last stored heartbeat of a run that has not ended. It stays if the run is killed.
    running_since: datetime | None = None
    finished_at: datetime | None = None
    # When the present series of failed runs began, and how the last of them failed.
    failing_since: datetime | None = None
    failure: str | None = None
    # What the last run returned, if it succeeded.
    summary: str | None = None


@dataclass(frozen=True)
class JobRuns:
    database: Database

    def all(self) -> dict[str, JobRun]:
        with self.database.reading() as connection:
            rows = connection.execute(select(job).order_by("name"))
            return {row.name: JobRun(*row) for row in rows}

    def last(self, name: str) -> JobRun:
        """Return the job's last run, which is blank if it has never run."""
        return self.all().get(name, JobRun(name))

    def save(self, run: JobRun) -> None:
        values = run._asdict()
        with self.database.writing() as connection:
            insert = upsert(connection, job).values(values)
            connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=values))

    def request(self, name: str) -> None:
        """Ask for the job to run at once, in whichever process has it next."""
        with self.database.writing() as connection:
            connection.execute(
                upsert(connection, job_request).values(name=name).on_conflict_do_nothing()
            )

    def requested(self) -> set[str]:
        with self.database.reading() as connection:
            return set(connection.scalars(select(job_request.c.name)))

    def take_request(self, name: str) -> bool:
        """Return whether the job has been asked to run, and forget that."""
        if name not in self.requested():
            return False
        with self.database.writing() as connection:
            connection.execute(job_request.delete().filter_by(name=name))
        return True
