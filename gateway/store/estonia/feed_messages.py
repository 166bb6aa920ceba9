"""The last message of the hub's feed that was applied to each agreement."""

from collections.abc import Sequence

from sqlalchemy import select

from gateway.model.balance import Commodity
from gateway.model.party import AgreementType
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import upsert
from gateway.store.estonia.agreements import KEY_COLUMNS, ImportRow, primary_key
from gateway.store.tables import feed_message, from_micros


def applied(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> dict[object, int]:
    """The last applied message's id, by point and agreement identity."""
    query = select(feed_message).filter_by(commodity=commodity.value)
    return {
        (
            row.point or None,
            (AgreementType(row.type), row.provider, row.customer, from_micros(row.valid_from)),
        ): row.message_id
        for row in connection.execute(query.where(feed_message.c.point.in_(points)))
    }


def save(connection: Connection, rows: Sequence[ImportRow]) -> None:
    if rows:
        insert = upsert(connection, feed_message)
        latest = {"message_id": insert.excluded.message_id}
        values = [primary_key(row.agreement) | {"message_id": row.number} for row in rows]
        insert = insert.on_conflict_do_update(index_elements=KEY_COLUMNS, set_=latest)
        connection.execute(insert, values)
