"""What is kept to undo an import of agreements: a record of each step in which it wrote.

A record holds only what its step changed. It is stored as compressed JSON, by its field names.
"""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import orjson
from sqlalchemy import select

from gateway.store.engine.database import Connection
from gateway.store.estonia.agreement_rows import StoredRow
from gateway.store.estonia.feed_messages import StoredMessageId
from gateway.store.tables import import_log, undo_record


class UndoRecord(NamedTuple):
    """One step's changes to one commodity. It holds all that the step changed on each point."""

    commodity: str
    # Points that had no agreements. What they got is not listed, so a first import keeps little.
    new_points: Sequence[str] = ()
    # The other agreements that were inserted, and those that were deleted.
    inserted: Sequence[StoredRow] = ()
    deleted: Sequence[StoredRow] = ()
    # The ids of the feed's messages, as they were before.
    message_ids: Sequence[StoredMessageId] = ()
    # The BRPs whose areas were moved from the hub to the register.
    moved_from_hub: Sequence[str] = ()


class UndoRecorder:
    """Stores one import's records, in its transaction."""

    def __init__(self, connection: Connection, import_number: int) -> None:
        self._connection = connection
        self._import_number = import_number
        self._step_count = 0

    def add(self, record: UndoRecord) -> None:
        _commodity, *changes = record
        if not any(changes):
            return
        self._step_count += 1
        packed = zlib.compress(orjson.dumps(record._asdict()), level=1)
        insert = undo_record.insert().values(
            import_number=self._import_number, step=self._step_count, packed=packed
        )
        self._connection.execute(insert)


def take_since(connection: Connection, import_number: int) -> Iterator[UndoRecord]:
    """Yield the records of this import and of all later ones, last first, and delete them."""
    is_wanted = undo_record.c.import_number >= import_number
    keys = connection.execute(
        select(undo_record.c.import_number, undo_record.c.step).where(is_wanted)
    ).all()
    for number, step in sorted(keys, reverse=True):
        query = select(undo_record.c.packed).filter_by(import_number=number, step=step)
        packed = connection.execute(query).scalar_one()
        yield UndoRecord(**orjson.loads(zlib.decompress(packed)))
    connection.execute(undo_record.delete().where(is_wanted))


def prune(connection: Connection) -> None:
    """Delete the records of imports that are no longer in the log."""
    is_logged = undo_record.c.import_number.in_(select(import_log.c.number))
    connection.execute(undo_record.delete().where(~is_logged))
