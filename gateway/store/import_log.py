"""The log of imports.

Each part of the store that imports write has its own, so that an import and its entry are one
transaction.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Table, func, select

from gateway.model.imports import ImportOutcome, ImportReport, LoggedFile, LoggedImport
from gateway.store.engine.database import Connection, Database

_ROWS_PER_FETCH = 100


class NumberedImport(NamedTuple):
    # Its place in the log. Unlike its time, that does not depend on the clock.
    number: int
    entry: LoggedImport


@dataclass(frozen=True)
class ImportLog:
    database: Database
    table: Table

    def next_number(self, connection: Connection) -> int:
        last: int | None = connection.scalar(select(func.max(self.table.c.number)))
        return (last or 0) + 1

    def add(self, entry: LoggedImport) -> None:
        """Append an entry, in the enclosing transaction if there is one."""
        details = {
            "by": entry.by,
            "files": [file._asdict() for file in entry.files],
            "counts": entry.report.counts,
            "reason": entry.reason,
            "undoes": entry.undoes,
        }
        with self.database.writing() as connection:
            insert = self.table.insert().values(
                number=self.next_number(connection),
                id=entry.import_id,
                kind=entry.kind,
                outcome=entry.outcome,
                at=entry.at,
                details=orjson.dumps(details).decode(),
            )
            connection.execute(insert)

    def mark_undone(self, connection: Connection, number: int) -> None:
        update = self.table.update().filter_by(number=number)
        connection.execute(update.values(outcome=ImportOutcome.UNDONE))

    def newest_first(self) -> Iterator[LoggedImport]:
        query = select(self.table).order_by(self.table.c.number.desc())
        with self.database.reading() as connection:
            rows = connection.execute(query.execution_options(yield_per=_ROWS_PER_FETCH))
            yield from map(_entry_of, rows)

    def find(self, connection: Connection, import_id: str) -> NumberedImport | None:
        return self._last(connection, self.table.c.id == import_id)

    def last(
        self, connection: Connection, kind: str, *outcomes: ImportOutcome
    ) -> NumberedImport | None:
        """Return the kind's latest import that has one of the outcomes."""
        of_kind = self.table.c.kind == kind
        each_last = [self._last(connection, of_kind, self.table.c.outcome == o) for o in outcomes]
        return max(filter(None, each_last), key=lambda found: found.number, default=None)

    def applied_after(self, connection: Connection, kind: str, number: int) -> list[LoggedImport]:
        """Return the kind's later imports that are still applied, newest first."""
        log = self.table
        query = select(log).filter_by(kind=kind, outcome=ImportOutcome.APPLIED)
        later = query.where(log.c.number > number).order_by(log.c.number.desc())
        return list(map(_entry_of, connection.execute(later)))

    def prune(self, connection: Connection, kept_since: datetime) -> int:
        """Delete the entries from before that time, and return how many there were.

        Each kind's last applied import stays, since the alerts and metrics go by it.
        """
        log = self.table
        last_expired = connection.scalar(
            select(func.max(log.c.number)).where(log.c.at < kept_since)
        )
        if last_expired is None:
            return 0
        applied = select(func.max(log.c.number)).filter_by(outcome=ImportOutcome.APPLIED)
        last_applied = connection.scalars(applied.group_by(log.c.kind)).all()
        # By number and not by time, so that no import outlasts a later one that it depends on.
        is_expired = (log.c.number <= last_expired) & log.c.number.not_in(last_applied)
        return connection.execute(log.delete().where(is_expired)).rowcount

    def _last(
        self, connection: Connection, *conditions: ColumnElement[bool]
    ) -> NumberedImport | None:
        query = select(self.table).where(*conditions).order_by(self.table.c.number.desc())
        row = connection.execute(query.limit(1)).first()
        return NumberedImport(row.number, _entry_of(row)) if row else None


def _entry_of(row: Any) -> LoggedImport:
    details = orjson.loads(row.details)
    return LoggedImport(
        import_id=row.id,
        kind=row.kind,
        at=row.at,
        by=details["by"],
        files=tuple(LoggedFile(**file) for file in details["files"]),
        outcome=ImportOutcome(row.outcome),
        report=ImportReport(**details["counts"]),
        reason=details["reason"],
        undoes=details["undoes"],
    )
