"""Queries on which values a BRP has received itself."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import literal, select

from gateway.model.balance import Area, Commodity
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.estonia.revisions import key_of
from gateway.store.metering import block, received

_BLOCK_KEY = ("commodity", "day", "shelf", "channel")


def _key(area: Area, day: int, point_group: int, channel: int) -> dict[str, Any]:
    return key_of(area) | {"day": day, "shelf": point_group, "channel": channel}


def get(
    connection: Connection, area: Area, day: int, point_group: int, channel: int
) -> bytes | None:
    query = select(received.c.flags).filter_by(**_key(area, day, point_group, channel))
    return connection.execute(query).scalar()


def put(
    connection: Connection, area: Area, day: int, point_group: int, channel: int, flags: bytes
) -> None:
    key = _key(area, day, point_group, channel)
    insert = upsert(connection, received).values(**key, flags=flags)
    connection.execute(
        insert.on_conflict_do_update(index_elements=list(key), set_={"flags": flags})
    )


def has_any(connection: Connection, area: Area) -> bool:
    query = select(received.c.day).filter_by(**key_of(area)).limit(1)
    return connection.execute(query).first() is not None


def of_day(
    connection: Connection, area: Area, day: int, point_groups: list[int]
) -> Iterator[tuple[int, bytes]]:
    """Yield a point group and its packed flags, for each channel."""
    query = select(*received.c["shelf", "flags"]).filter_by(**key_of(area), day=day)
    yield from connection.execute(query.where(received.c.shelf.in_(point_groups)))


def are_unattributed(connection: Connection) -> bool:
    """Whether the values are from release 0.2.0, which did not record who received them."""
    return any(has_any(connection, Area("", each)) for each in Commodity)


def attribute_all(connection: Connection, brp: str | None) -> None:
    """Record that this BRP, or nobody, has received every stored value."""
    if connection.execute(received.delete().filter_by(brp="")).rowcount and brp:
        rows = select(*block.c[_BLOCK_KEY], block.c.flags, literal(brp))
        connection.execute(received.insert().from_select([*_BLOCK_KEY, "flags", "brp"], rows))
