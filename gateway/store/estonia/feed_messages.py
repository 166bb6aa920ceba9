"""The last message of the hub's feed that was applied to each agreement."""

from collections.abc import Sequence

from sqlalchemy import select

from gateway.model.balance import Commodity
from gateway.model.party import AgreementType
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.estonia.agreement_rows import ImportRow, stored_row
from gateway.store.estonia.agreements import KEY_COLUMNS, primary_key
from gateway.store.tables import feed_message, from_micros

# An agreement's point, and its `identity`.
AgreementKey = tuple[str | None, object]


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


def save_ids(connection: Connection, rows: Sequence[ImportRow]) -> None:
    """Record each row's message as the last that was applied to its agreement."""
    if not rows:
        return
    values = [primary_key(stored_row(row.agreement)) | {"message_id": row.number} for row in rows]
    insert = upsert(connection, feed_message)
    new_id = {"message_id": insert.excluded.message_id}
    insert_or_update = insert.on_conflict_do_update(index_elements=KEY_COLUMNS, set_=new_id)
    connection.execute(insert_or_update, values)
