"""Queries on metering data: point indexes, packed blocks, day versions and cached sums.

A day is a date's ordinal. The package's docstring explains the columns `seat`, `shelf` and `stamp`.
"""

import uuid
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Text, bindparam, cast, func, select

from gateway.model.balance import Commodity
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows, upsert
from gateway.store.engine.statements import Statement, in_texts
from gateway.store.metering import (
    ARRAYS,
    balance_report,
    block,
    day_sums,
    day_version,
    point_index,
    received,
)

_POINTS_A_QUERY = 5000
_BLOCKS_A_FETCH = 64

_KEY: dict[str, Any] = {name: bindparam(name) for name in ("commodity", "day", "shelf", "channel")}
_GET = Statement(select(*block.c[ARRAYS]).filter_by(**_KEY))
_DELETE = Statement(block.delete().filter_by(**_KEY))
_INSERT = Statement(block.insert())
_OF_DAY = (
    select(*block.c["shelf", "channel", "flags", "amounts", "extras"])
    .filter_by(commodity=_KEY["commodity"], day=_KEY["day"])
    .where(block.c.shelf.between(bindparam("first"), bindparam("last")))
    .order_by("shelf", "channel")
)
_FLAGS_OF_DAY = Statement(
    select(*block.c["shelf", "flags"])
    .filter_by(commodity=_KEY["commodity"], day=_KEY["day"])
    .where(block.c.shelf.between(bindparam("first"), bindparam("last")))
    .where(block.c.channel != bindparam("channel"))
)
_OF_DAY_WITHOUT_TIMES = Statement(_OF_DAY)
_OF_DAY_WITH_TIMES = Statement(_OF_DAY.add_columns(block.c.times))


class PackedBlock(NamedTuple):
    """A stored block, with its arrays still packed. `times` is empty unless it was asked for."""

    point_group: int
    channel: int
    flags: bytes
    amounts: bytes
    litres_or_net: bytes
    times: bytes = b""


@dataclass(frozen=True)
class Blocks:
    """One commodity's metering data, in one transaction."""

    connection: Connection
    commodity: Commodity

    def _key(self, **columns: Any) -> dict[str, Any]:
        return {"commodity": self.commodity.value, **columns}

    def point_indexes(self, points: Sequence[str]) -> dict[str, int]:
        """Return the index of each of these points that has ever had a value."""
        indexes: dict[str, int] = {}
        query = select(*point_index.c["point", "seat"]).filter_by(**self._key())
        for start in range(0, len(points), _POINTS_A_QUERY):
            batch = points[start : start + _POINTS_A_QUERY]
            is_wanted = in_texts(self.connection, point_index.c.point, batch)
            indexes.update(self.connection.execute(query.where(is_wanted)).all())
        return indexes

    def points_by_index(self, indexes: Collection[int]) -> dict[int, str]:
        if not indexes:
            return {}
        query = select(*point_index.c["seat", "point"]).filter_by(**self._key())
        query = query.where(point_index.c.seat.in_(indexes))
        return dict(self.connection.execute(query).all())

    def all_point_indexes(self) -> tuple[str, str]:
        """Return all EICs concatenated, and their indexes joined by commas, in the same order.

        A row for each point would cost far more.
        """
        query = select(
            func.aggregate_strings(point_index.c.point, ""),
            func.aggregate_strings(cast(point_index.c.seat, Text), ","),
        )
        points, indexes = self.connection.execute(query.filter_by(**self._key())).one()
        return points or "", indexes or ""

    def count_points(self) -> int:
        query = select(func.count(point_index.c.seat)).filter_by(**self._key())
        return self.connection.scalar(query) or 0

    def add_points(self, indexes: dict[str, int]) -> None:
        rows = ((self.commodity.value, point, index) for point, index in indexes.items())
        insert_rows(self.connection, point_index, rows)
        earlier_count = min(indexes.values())  # As indexes are given out in order, from 0.
        if len(indexes) > earlier_count / 2:
            planner.analyse(self.connection, len(indexes), point_index)

    def has_values(self) -> bool:
        query = select(day_version.c.day).filter_by(**self._key()).limit(1)
        return self.connection.execute(query).first() is not None

    def day_versions(self, first: int, last: int) -> dict[int, str]:
        """Return the version of each day with values, from the `first` day to the `last`."""
        query = select(*day_version.c["day", "stamp"]).filter_by(**self._key())
        query = query.where(day_version.c.day.between(first, last)).order_by("day")
        return dict(self.connection.execute(query).all())

    def get(self, day: int, point_group: int, channel: int) -> Sequence[bytes]:
        """Return a block's packed arrays in the order of ARRAYS, or none if it is not stored."""
        rows = _GET.rows(self.connection, **self._key(day=day, shelf=point_group, channel=channel))
        return rows[0] if rows else ()

    def of_day(self, day: int, first: int, last: int, with_times: bool) -> Iterator[PackedBlock]:
        """Return the day's blocks in order, from the `first` point group to the `last`."""
        query = _OF_DAY_WITH_TIMES if with_times else _OF_DAY_WITHOUT_TIMES
        key = self._key(day=day, first=first, last=last)
        if first == last:  # Too few to be worth streaming.
            return (PackedBlock(*row) for row in query.rows(self.connection, **key))
        batches = query.batches(self.connection, _BLOCKS_A_FETCH, **key)
        return (PackedBlock(*row) for batch in batches for row in batch)

    def flags_of_day(
        self, day: int, first: int, last: int, without_channel: int
    ) -> list[tuple[int, bytes]]:
        """Return each block's point group and packed flags, for the groups `first` to `last`."""
        key = self._key(day=day, first=first, last=last, channel=without_channel)
        return _FLAGS_OF_DAY.rows(self.connection, **key)

    def put(self, day: int, point_group: int, channel: int, arrays: Sequence[bytes]) -> None:
        """Store a block in place of any earlier one. `arrays` are in the order of ARRAYS."""
        key = self._key(day=day, shelf=point_group, channel=channel)
        columns = dict(zip(ARRAYS, arrays, strict=True))
        _DELETE.rows(self.connection, **key)
        _INSERT.rows(self.connection, **key, **columns)

    def renew_versions(self, days: Collection[int]) -> None:
        """Give the days a new day version, which outdates their cached sums."""
        if not days:
            return
        version = {"stamp": uuid.uuid4().hex}
        insert = upsert(self.connection, day_version)
        self.connection.execute(
            insert.on_conflict_do_update(index_elements=["commodity", "day"], set_=version),
            [self._key(day=day, **version) for day in days],
        )

    def flags_before(self, day: int) -> Iterator[bytes]:
        """Yield the packed flags of every block before this day."""
        query = select(block.c.flags).filter_by(**self._key()).where(block.c.day < day)
        yield from self.connection.scalars(query, execution_options={"yield_per": _BLOCKS_A_FETCH})

    def count_reports_before(self, day: int) -> int:
        """Count the earlier days of Elering's reports, for all BRPs together."""
        query = select(func.count()).select_from(balance_report).filter_by(**self._key())
        return self.connection.scalar(query.where(balance_report.c.day < day)) or 0

    def drop_before(self, day: int) -> None:
        for table in (block, day_version, day_sums, received, balance_report):
            delete = table.delete().filter_by(**self._key()).where(table.c.day < day)
            self.connection.execute(delete)

    def cached_sums(self, brp: str, day: int, version: str) -> bytes | None:
        query = select(day_sums.c.sums).filter_by(**self._key(day=day, brp=brp, stamp=version))
        return self.connection.execute(query).scalar()

    def cache_sums(self, brp: str, day: int, version: str, sums: bytes) -> None:
        key = self._key(day=day, brp=brp)
        values = {"stamp": version, "sums": sums}
        insert = upsert(self.connection, day_sums).values(key | values)
        self.connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=values))
