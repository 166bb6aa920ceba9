"""Each periodic job's last run, whichever process made it."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gateway.store.engine.database import Database
from gateway.store.engine.inserts import upsert
from gateway.store.state import job

ALERTS_JOB = "alerts"


class JobRun(NamedTuple):
    name: str
    # The last sign of progress from a run that has not ended. It stays if the run is killed.
    running_since: datetime | None = None
    finished_at: datetime | None = None
    failing_since: datetime | None = None
    failure: str | None = None
    summary: str | None = None


@dataclass(frozen=True)
class JobRuns:
    database: Database

    def all(self) -> dict[str, JobRun]:
        with self.database.reading() as connection:
            return {r.name: JobRun(*r) for r in connection.execute(select(job).order_by("name"))}

    def last(self, name: str) -> JobRun:
        return self.all().get(name, JobRun(name))

    def save(self, run: JobRun) -> None:
        with self.database.writing() as connection:
            insert = upsert(connection, job).values(run._asdict())
            connection.execute(
                insert.on_conflict_do_update(index_elements=["name"], set_=run._asdict())
            )
