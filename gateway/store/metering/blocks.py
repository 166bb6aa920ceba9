"""Queries on metering data: point indexes, packed blocks, day versions and cached sums."""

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
_WITHOUT_TIMES, _WITH_TIMES = Statement(_OF_DAY), Statement(_OF_DAY.add_columns(block.c.times))


class PackedBlock(NamedTuple):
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
        indexes: dict[str, int] = {}
        query = select(*point_index.c["point", "seat"]).filter_by(**self._key())
        for start in range(0, len(points), _POINTS_A_QUERY):
            batch = points[start : start + _POINTS_A_QUERY]
            is_wanted = in_texts(self.connection, point_index.c.point, batch)
            indexes.update(self.connection.execute(query.where(is_wanted)).all())
        return indexes

    def points_by_index(self, indexes: Collection[int]) -> dict[int, str]:
        query = select(*point_index.c["seat", "point"]).filter_by(**self._key())
        query = query.where(point_index.c.seat.in_(indexes))
        return dict(self.connection.execute(query).all()) if indexes else {}

    def all_point_indexes(self) -> tuple[str, str]:
        """The EICs concatenated, and their indexes joined by commas. Rows would cost far more."""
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
        rows = ((self.commodity.value, *each) for each in indexes.items())
        insert_rows(self.connection, point_index, rows)
        if 2 * len(indexes) > min(indexes.values()):  # The table has grown by over a half.
            planner.analyse(self.connection, len(indexes), point_index)

    def has_values(self) -> bool:
        query = select(day_version.c.day).filter_by(**self._key()).limit(1)
        return self.connection.execute(query).first() is not None

    def day_versions(self, first: int, last: int) -> dict[int, str]:
        query = select(*day_version.c["day", "stamp"]).filter_by(**self._key())
        query = query.where(day_version.c.day.between(first, last)).order_by("day")
        return dict(self.connection.execute(query).all())

    def get(self, day: int, point_group: int, channel: int) -> Sequence[bytes]:
        rows = _GET.rows(self.connection, **self._key(day=day, shelf=point_group, channel=channel))
        return rows[0] if rows else ()

    def of_day(self, day: int, first: int, last: int, with_times: bool) -> Iterator[PackedBlock]:
        """The day's blocks, from the `first` point group to the `last`."""
        query = _WITH_TIMES if with_times else _WITHOUT_TIMES
        key = self._key(day=day, first=first, last=last)
        if first == last:
            return (PackedBlock(*row) for row in query.rows(self.connection, **key))
        batches = query.batches(self.connection, _BLOCKS_A_FETCH, **key)
        return (PackedBlock(*row) for batch in batches for row in batch)

    def put(self, day: int, point_group: int, channel: int, arrays: Sequence[bytes]) -> None:
        key = self._key(day=day, shelf=point_group, channel=channel)
        _DELETE.rows(self.connection, **key)
        _INSERT.rows(self.connection, **key, **dict(zip(ARRAYS, arrays, strict=True)))

    def renew_versions(self, days: Collection[int]) -> None:
        version = {"stamp": uuid.uuid4().hex}
        insert = upsert(self.connection, day_version)
        if days:
            self.connection.execute(
                insert.on_conflict_do_update(index_elements=["commodity", "day"], set_=version),
                [self._key(day=day, **version) for day in days],
            )

    def flags_before(self, day: int) -> Iterator[bytes]:
        query = select(block.c.flags).filter_by(**self._key()).where(block.c.day < day)
        yield from self.connection.scalars(query, execution_options={"yield_per": _BLOCKS_A_FETCH})

    def reports_before(self, day: int) -> int:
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
        key, values = self._key(day=day, brp=brp), {"stamp": version, "sums": sums}
        insert = upsert(self.connection, day_sums).values(key | values)
        self.connection.execute(insert.on_conflict_do_update(index_elements=list(key), set_=values))
