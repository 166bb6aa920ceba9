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

_LARGEST_ID = 2**31 - 1


class ClosedDay(NamedTuple):
    day: int
    version: str
    sums: bytes
    report: bytes | None
    shares: bytes


def _closing(summary: str) -> Closing:
    stored = orjson.loads(summary)
    for name in ("closed_at", "as_of"):
        stored[name] = stored[name] and datetime.fromisoformat(stored[name])
    return Closing(**stored)


@dataclass(frozen=True)
class Closings:
    """One area's closings, in one transaction. A deleted one keeps its row, without a summary."""

    connection: Connection
    area: Area

    def _of(self, column: Any, **more: Any) -> Any:
        return self.connection.execute(select(column).filter_by(**key_of(self.area), **more))

    def all(self, month: str | None = None) -> list[Closing]:
        """Newest first."""
        summaries = self._of(closing.c.summary, **({"month": month} if month else {})).scalars()
        return sorted(map(_closing, filter(None, summaries)), reverse=True)

    def find(self, closing_id: int) -> Closing | None:
        is_possible = 0 < closing_id <= _LARGEST_ID
        summary = self._of(closing.c.summary, id=closing_id).scalar() if is_possible else None
        return _closing(summary) if summary else None

    def last_id(self) -> int:
        query = select(func.max(closing.c.id)).filter_by(**key_of(self.area))
        return self.connection.scalar(query) or 0

    def has_occasion(self, month: str, occasion: str) -> bool:
        return self._of(closing.c.id, month=month, occasion=occasion).first() is not None

    def members(self, closing_id: int) -> bytes:
        return bytes(self._of(closing.c.members, id=closing_id).scalar_one())

    def day_part(self, closing_id: int, day: int, name: str) -> Any:
        """One field of a ClosedDay."""
        return self._of(closing_day.c[name], id=closing_id, day=day).scalar_one()

    def report_days(self, closing_id: int) -> set[int]:
        query = select(closing_day.c.day).filter_by(**key_of(self.area), id=closing_id)
        return set(self.connection.scalars(query.where(closing_day.c.report.is_not(None))))

    def add(
        self, new: Closing, occasion: str | None, members: bytes, days: Iterable[ClosedDay]
    ) -> None:
        key = key_of(self.area) | {"id": new.closing_id}
        row = {"month": new.month, "occasion": occasion, "members": members}
        summary = orjson.dumps(new._asdict()).decode()
        self.connection.execute(closing.insert().values(**key, **row, summary=summary))
        for each in days:
            self.connection.execute(closing_day.insert().values(key | each._asdict()))

    def delete(self, closing_id: int) -> None:
        key = key_of(self.area) | {"id": closing_id}
        self.connection.execute(closing_day.delete().filter_by(**key))
        self.connection.execute(
            closing.update().filter_by(**key).values(summary=None, members=None)
        )

    def use_up(self, closing_id: int) -> None:
        """Keep every id up to this one from being given out."""
        if closing_id > self.last_id():
            self.connection.execute(
                closing.insert().values(**key_of(self.area), id=closing_id, month="")
            )


def report_days(connection: Connection, area: Area, first: int, last: int) -> list[int]:
    query = select(balance_report.c.day).filter_by(**key_of(area))
    return list(connection.scalars(query.where(balance_report.c.day.between(first, last))))


def report_of(connection: Connection, area: Area, day: int) -> bytes | None:
    query = select(balance_report.c.sums).filter_by(**key_of(area), day=day)
    return connection.execute(query).scalar()


def put_report(connection: Connection, area: Area, day: int, sums: bytes) -> None:
    connection.execute(balance_report.delete().filter_by(**key_of(area), day=day))
    connection.execute(balance_report.insert().values(**key_of(area), day=day, sums=sums))
