"""Stored metering data: the points' seats, the packed blocks, and the sums that are kept."""

import uuid
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import Text, bindparam, cast, func, select

from gateway.model.balance import Commodity
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows, upsert
from gateway.store.engine.statements import Statement, among
from gateway.store.metering import block, day_stamp, day_sums, seat

ARRAYS = ("flags", "amounts", "extras", "times", "created")
_POINTS_A_QUERY = 5000
_BLOCKS_A_FETCH = 64
_KEY: dict[str, Any] = {name: bindparam(name) for name in ("commodity", "day", "shelf", "channel")}
_ONE = Statement(select(*block.c[ARRAYS]).filter_by(**_KEY))
_DELETE = Statement(block.delete().filter_by(**_KEY))
_INSERT = Statement(block.insert())


@cache
def _of_day(arrays: tuple[str, ...]) -> Statement:
    is_wanted = block.c.shelf.between(bindparam("first"), bindparam("last"))
    query = select(block.c.shelf, block.c.channel, *block.c[arrays]).where(is_wanted)
    own = query.filter_by(commodity=_KEY["commodity"], day=_KEY["day"])
    return Statement(own.order_by("shelf", "channel"))


@dataclass(frozen=True)
class Blocks:
    """One commodity's, in one transaction."""

    connection: Connection
    commodity: Commodity

    @property
    def _own(self) -> dict[str, Any]:
        return {"commodity": self.commodity.value}

    def seats(self, points: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        query = select(seat.c.point, seat.c.seat).filter_by(**self._own)
        for start in range(0, len(points), _POINTS_A_QUERY):
            some = among(self.connection, seat.c.point, points[start : start + _POINTS_A_QUERY])
            found.update(self.connection.execute(query.where(some)).all())
        return found

    def points(self, seats: Collection[int]) -> dict[int, str]:
        query = select(seat.c.seat, seat.c.point).filter_by(**self._own)
        rows = self.connection.execute(query.where(seat.c.seat.in_(seats))).all() if seats else ()
        return dict(rows)

    def every_seat(self) -> tuple[str, str]:
        """The points run together, and their seats between commas. Rows would cost far more."""
        query = select(
            func.aggregate_strings(seat.c.point, ""),
            func.aggregate_strings(cast(seat.c.seat, Text), ","),
        )
        points, seats = self.connection.execute(query.filter_by(**self._own)).one()
        return points or "", seats or ""

    def seats_taken(self) -> int:
        return self.connection.scalar(select(func.count(seat.c.seat)).filter_by(**self._own)) or 0

    def add_seats(self, seats: dict[str, int]) -> None:
        insert_rows(self.connection, seat, ((self.commodity.value, *e) for e in seats.items()))
        if 2 * len(seats) > min(seats.values()):
            planner.wrote(self.connection, len(seats), seat)

    def stamps(self, first: int, last: int) -> dict[int, str]:
        """Of the days that have values."""
        query = select(day_stamp.c.day, day_stamp.c.stamp).filter_by(**self._own)
        within = query.where(day_stamp.c.day.between(first, last)).order_by("day")
        return dict(self.connection.execute(within).all())

    def get(self, day: int, shelf: int, channel: int) -> Sequence[bytes]:
        rows = _ONE.rows(self.connection, **self._own, day=day, shelf=shelf, channel=channel)
        return rows[0] if rows else ()

    def of_day(self, day: int, first: int, last: int, arrays: tuple[str, ...]) -> Iterator[Any]:
        """Shelf, channel and the arrays named, for a range of shelves."""
        values = self._own | {"day": day, "first": first, "last": last}
        if first == last:
            yield from _of_day(arrays).rows(self.connection, **values)
            return
        for batch in _of_day(arrays).batches(self.connection, _BLOCKS_A_FETCH, **values):
            yield from batch

    def put(self, day: int, shelf: int, channel: int, arrays: Sequence[bytes]) -> None:
        key = self._own | {"day": day, "shelf": shelf, "channel": channel}
        _DELETE.rows(self.connection, **key)
        _INSERT.rows(self.connection, **key, **dict(zip(ARRAYS, arrays, strict=True)))

    def restamp(self, days: Collection[int]) -> None:
        stamp = {"stamp": uuid.uuid4().hex}
        insert = upsert(self.connection, day_stamp)
        if days:
            self.connection.execute(
                insert.on_conflict_do_update(index_elements=["commodity", "day"], set_=stamp),
                [self._own | {"day": day} | stamp for day in days],
            )

    def drop_before(self, day: int) -> None:
        for table in (block, day_stamp, day_sums):
            self.connection.execute(table.delete().filter_by(**self._own).where(table.c.day < day))

    def sums(self, brp: str, day: int, stamp: str) -> bytes | None:
        query = select(day_sums.c.sums).filter_by(**self._own, day=day, brp=brp, stamp=stamp)
        found: bytes | None = self.connection.scalar(query)
        return found

    def keep_sums(self, brp: str, day: int, stamp: str, sums: bytes) -> None:
        key, values = self._own | {"day": day, "brp": brp}, {"stamp": stamp, "sums": sums}
        insert = upsert(self.connection, day_sums).values(key | values)
        self.connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=values))
