"""Queries on an area's closings, and on its days of Elering's report."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import func, select

from gateway.model.balance import Area
from gateway.model.closing import Closing
from gateway.store.engine.database import Connection
from gateway.store.estonia.revisions import key_of
from gateway.store.metering import balance_report, closing, closing_day

# Who made an automatic closing.
BY_ITSELF = "gateway run"
# The most that the id column holds.
_LARGEST_ID = 2**31 - 1


class ClosedDay(NamedTuple):
    """One day of a closing. `day` is the date's ordinal, and the last three fields are packed."""

    day: int
    version: str
    sums: bytes
    report: bytes | None
    shares: bytes


def _closing_from(summary: str, settlement_run: str | None) -> Closing:
    fields = orjson.loads(summary)
    for name in ("closed_at", "as_of", "deleted_at"):
        if fields.get(name):
            fields[name] = datetime.fromisoformat(fields[name])
    if settlement_run:  # Release 0.3.0 stored the run, but not who closed.
        fields["closed_by"] = BY_ITSELF
    return Closing(**fields)


def _summary_of(stored: Closing) -> str:
    return orjson.dumps(stored._asdict()).decode()


@dataclass(frozen=True)
class Closings:
    """One area's closings, in one transaction.

    A deleted closing keeps its row, so that its id is not used again. Its summary says who deleted
    it. One that release 0.3.0 deleted has no summary.
    """

    connection: Connection
    area: Area

    def _select(self, column: Any, **filters: Any) -> Any:
        """Read one column of the area's rows that match the filters."""
        return self.connection.execute(select(column).filter_by(**key_of(self.area), **filters))

    def _matching(self, **filters: Any) -> list[Closing]:
        """Return the closings that match, deleted or not, newest first."""
        query = select(closing.c.summary, closing.c.settlement_run.label("run"))
        query = query.filter_by(**key_of(self.area), **filters).order_by(closing.c.id.desc())
        rows = self.connection.execute(query)
        return [_closing_from(row.summary, row.run) for row in rows if row.summary]

    def all(self, month: str | None = None, deleted: bool = False) -> list[Closing]:
        """Return the closings, or else the deleted ones, newest first: of one month, or of all."""
        filters = {"month": month} if month else {}
        return [each for each in self._matching(**filters) if bool(each.deleted_at) == deleted]

    def made_on_request(self, month: str) -> list[Closing]:
        """Return the month's closings besides the automatic ones, newest first."""
        found = self._matching(month=month, settlement_run=None)
        return [each for each in found if not each.deleted_at]

    def find(self, closing_id: int) -> Closing | None:
        """Return the closing with this id, even if it is deleted."""
        if not 0 < closing_id <= _LARGEST_ID:
            return None
        return next(iter(self._matching(id=closing_id)), None)

    def last_id(self) -> int:
        """Return the highest id that was ever given out or reserved, or 0."""
        query = select(func.max(closing.c.id)).filter_by(**key_of(self.area))
        return self.connection.scalar(query) or 0

    def has_settlement_run(self, month: str, settlement_run: str) -> bool:
        """Say whether that automatic closing of the month was made, even if it is deleted since."""
        return (
            self._select(closing.c.id, month=month, settlement_run=settlement_run).first()
            is not None
        )

    def members(self, closing_id: int) -> bytes:
        """Return the closing's members, packed."""
        return bytes(self._select(closing.c.members, id=closing_id).scalar_one())

    def day_part(self, closing_id: int, day: int, name: str) -> Any:
        """Return the field of a ClosedDay that has this name."""
        return self._select(closing_day.c[name], id=closing_id, day=day).scalar_one()

    def day_versions(self, closing_id: int) -> dict[int, str]:
        query = select(*closing_day.c["day", "version"]).filter_by(
            **key_of(self.area), id=closing_id
        )
        return dict(self.connection.execute(query).all())

    def report_days(self, closing_id: int) -> set[int]:
        """Return the days for which the closing holds Elering's report."""
        query = select(closing_day.c.day).filter_by(**key_of(self.area), id=closing_id)
        return set(self.connection.scalars(query.where(closing_day.c.report.is_not(None))))

    def add(
        self, new: Closing, settlement_run: str | None, members: bytes, days: Iterable[ClosedDay]
    ) -> None:
        key = key_of(self.area) | {"id": new.closing_id}
        self.connection.execute(
            closing.insert().values(
                **key,
                month=new.month,
                settlement_run=settlement_run,
                members=members,
                summary=_summary_of(new),
            )
        )
        for day in days:
            self.connection.execute(closing_day.insert().values(key | day._asdict()))

    def delete(self, deleted: Closing) -> None:
        """Drop all of a closing but its summary. `deleted` says who deleted it, and when."""
        key = key_of(self.area) | {"id": deleted.closing_id}
        self.connection.execute(closing_day.delete().filter_by(**key))
        self.connection.execute(
            closing.update().filter_by(**key).values(summary=_summary_of(deleted), members=None)
        )

    def reserve_ids(self, closing_id: int) -> None:
        """Keep every id up to this one from being given out, by adding a row with no summary."""
        if closing_id > self.last_id():
            self.connection.execute(
                closing.insert().values(**key_of(self.area), id=closing_id, month="")
            )


def report_days(connection: Connection, area: Area, first: int, last: int) -> list[int]:
    """Return the days from `first` to `last`, inclusive, for which a report is stored."""
    query = select(balance_report.c.day).filter_by(**key_of(area))
    return list(connection.scalars(query.where(balance_report.c.day.between(first, last))))


def report_of(connection: Connection, area: Area, day: int) -> bytes | None:
    """Return the stored day of the report, packed."""
    query = select(balance_report.c.sums).filter_by(**key_of(area), day=day)
    return connection.execute(query).scalar()


def put_report(connection: Connection, area: Area, day: int, sums: bytes) -> None:
    connection.execute(balance_report.delete().filter_by(**key_of(area), day=day))
    connection.execute(balance_report.insert().values(**key_of(area), day=day, sums=sums))
