"""The last message of the hub's feed that was applied to each agreement."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import bindparam, select

from gateway.model.balance import Commodity
from gateway.model.party import AgreementType
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.estonia.agreement_rows import ImportRow, stored_row
from gateway.store.estonia.agreements import KEY_COLUMNS, primary_key
from gateway.store.tables import feed_message, from_micros

# An agreement's point, and its `identity`.
AgreementKey = tuple[str | None, object]
# A row of `feed_message`, by column. Its `message_id` is None if no message was applied.
StoredMessageId = dict[str, Any]


def applied_ids(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> dict[AgreementKey, int]:
    """Return the id of the last message that was applied to each agreement on the points."""
    query = select(feed_message).filter_by(commodity=commodity.value)
    ids: dict[AgreementKey, int] = {}
    for row in connection.execute(query.where(feed_message.c.point.in_(points))):
        identity = AgreementType(row.type), row.provider, row.customer, from_micros(row.valid_from)
        ids[row.point or None, identity] = row.message_id
    return ids


def stored_id(row: ImportRow, message_id: int | None) -> StoredMessageId:
    """Pair the row's agreement with a message's id."""
    return primary_key(stored_row(row.agreement)) | {"message_id": message_id}


def save_ids(connection: Connection, ids: Sequence[StoredMessageId]) -> None:
    """Record each message as the last that was applied to its agreement."""
    if with_message := [each for each in ids if each["message_id"] is not None]:
        insert = upsert(connection, feed_message)
        new_id = {"message_id": insert.excluded.message_id}
        insert_or_update = insert.on_conflict_do_update(index_elements=KEY_COLUMNS, set_=new_id)
        connection.execute(insert_or_update, with_message)
    if with_none := [each for each in ids if each["message_id"] is None]:
        has_key = (column == bindparam(column.name) for column in feed_message.primary_key)
        connection.execute(feed_message.delete().where(*has_key), with_none)
