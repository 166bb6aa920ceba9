"""Queries on receipts: packed flags that say which values of a block a BRP has received itself.

The column `shelf` holds the point group.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import select

from gateway.model.balance import Area
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.estonia.revisions import key_of
from gateway.store.metering import received


class ReceiptKey(NamedTuple):
    area: Area
    # The day's ordinal.
    day: int
    point_group: int
    channel: int

    def by_column(self) -> dict[str, Any]:
        block = {"day": self.day, "shelf": self.point_group, "channel": self.channel}
        return key_of(self.area) | block


def get(connection: Connection, key: ReceiptKey) -> bytes | None:
    query = select(received.c.flags).filter_by(**key.by_column())
    return connection.execute(query).scalar()


def put(connection: Connection, key: ReceiptKey, flags: bytes) -> None:
    columns = key.by_column()
    insert = upsert(connection, received).values(**columns, flags=flags)
    connection.execute(
        insert.on_conflict_do_update(index_elements=list(columns), set_={"flags": flags})
    )


def has_any(connection: Connection, area: Area) -> bool:
    query = select(received.c.day).filter_by(**key_of(area)).limit(1)
    return connection.execute(query).first() is not None


def of_day(
    connection: Connection, area: Area, day: int, point_groups: list[int]
) -> Iterator[tuple[int, bytes]]:
    """Yield each receipt's point group and packed flags. A group has a receipt for each channel."""
    query = select(*received.c["shelf", "flags"]).filter_by(**key_of(area), day=day)
    yield from connection.execute(query.where(received.c.shelf.in_(point_groups)))
