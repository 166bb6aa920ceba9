"""How far a feed of metering data has been read, and what was lost from it."""

import base64
import hashlib
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.metering import feed_loss, feed_position, feed_seen
from gateway.store.tables import to_micros


class Loss(NamedTuple):
    """Data that was not stored: a message set aside, an unused value, or a gap in the feed."""

    id: int
    at: datetime
    what: str
    # The rest is only for a gap. `backfill` says in words what one has done about it.
    gap_start: datetime | None = None
    backfill: str | None = None
    is_mended: bool | None = None

    def digest(self) -> str:
        """Tell this loss from any other. Acknowledgements store it, so it must never change.

        It ends in `=`, and so is never taken for a number.
        """
        content = f"{self.id} {to_micros(self.at)} {self.what}".encode()
        return base64.b64encode(hashlib.blake2b(content, digest_size=8).digest()).decode()


def position(connection: Connection, feed: str) -> datetime | None:
    """Return how far the feed has been read, or None if it never has been."""
    query = select(feed_position.c.read_until).filter_by(feed=feed)
    return connection.execute(query).scalar()


def feeds(connection: Connection) -> list[str]:
    return list(connection.scalars(select(feed_position.c.feed)))


def seen_ids(connection: Connection, feed: str) -> set[str]:
    """Return the ids of the messages already read that an overlapping window may bring again."""
    return set(connection.scalars(select(feed_seen.c.message_id).filter_by(feed=feed)))


def advance(
    connection: Connection, feed: str, start: datetime, end: datetime, new_ids: Collection[str]
) -> None:
    """Move the position to the end of a window, and remember the ids of its new messages.

    Ids from windows that ended before this one's start are forgotten, as they cannot come again.
    """
    insert = upsert(connection, feed_position).values(feed=feed, read_until=end)
    connection.execute(
        insert.on_conflict_do_update(index_elements=["feed"], set_={"read_until": end})
    )
    is_past = feed_seen.c.window_end < start
    connection.execute(feed_seen.delete().filter_by(feed=feed).where(is_past))
    if new_ids:
        rows = [{"feed": feed, "message_id": each, "window_end": end} for each in new_ids]
        connection.execute(feed_seen.insert(), rows)


def add_loss(connection: Connection, at: datetime, what: str, message: bytes | None) -> None:
    connection.execute(feed_loss.insert().values(at=at, what=what, message=message))


def add_gap(connection: Connection, at: datetime, what: str, start: datetime) -> None:
    connection.execute(feed_loss.insert().values(at=at, what=what, gap_start=start))


def open_gaps(connection: Connection) -> list[Loss]:
    """Return the gaps that no backfill has made up for."""
    is_open = feed_loss.c.gap_start.is_not(None) & feed_loss.c.is_mended.is_not(True)
    query = select(*feed_loss.c[Loss._fields]).where(is_open).order_by("id")
    return list(map(Loss._make, connection.execute(query)))


def record_backfill(connection: Connection, loss_id: int, words: str, is_mended: bool) -> None:
    update = feed_loss.update().filter_by(id=loss_id)
    connection.execute(update.values(backfill=words, is_mended=is_mended))


def prune_losses(connection: Connection, before: datetime) -> int:
    return connection.execute(feed_loss.delete().where(feed_loss.c.at < before)).rowcount


def set_aside_ids(connection: Connection) -> list[int]:
    """Return the ids of the losses that are whole messages, oldest first."""
    query = select(feed_loss.c.id).where(feed_loss.c.message.is_not(None)).order_by("id")
    return list(connection.scalars(query))


def remove_loss(connection: Connection, loss_id: int) -> None:
    connection.execute(feed_loss.delete().filter_by(id=loss_id))


def losses(connection: Connection) -> list[Loss]:
    query = select(*feed_loss.c[Loss._fields]).order_by("id")
    return list(map(Loss._make, connection.execute(query)))


def message_of(connection: Connection, loss_id: int) -> bytes | None:
    """Return the message that was set aside as this loss, or None if there is none."""
    return connection.execute(select(feed_loss.c.message).filter_by(id=loss_id)).scalar()
