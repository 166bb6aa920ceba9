"""Carries over, from the database that a restore replaces, what must not go back in time.

Access that was withdrawn stays withdrawn. No revision number, closing id or nonce is used twice.
Subscribers are sent their areas again, and alerts stay as they were.

The database from the backup is called `restored` here, and the one that it replaces `replaced`.
A restore has three steps:

1. `read_replaced` makes a summary of the database that is about to be replaced.
2. `prepare` stores that summary in the restored register. The backup may be an older release's,
   so nothing is migrated yet.
3. `finish` applies the summary when the gateway is next opened, after the migrations.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import URL, ColumnClause, Table, column, func, inspect, select, table, text
from sqlalchemy.exc import SQLAlchemyError

from gateway.model.balance import Area, Commodity
from gateway.model.problem import SetupError
from gateway.model.subscription import Cursor, Topic
from gateway.store import facts, legacy, state, tables
from gateway.store.engine import unmigrated
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.estonia import revisions
from gateway.store.estonia.differences import lost_points_fact
from gateway.store.metering import closing
from gateway.store.metering.closings import Closings
from gateway.store.restored_closings import ClosingName, closings_in
from gateway.store.subscriptions import REMOVED_PREFIX, Subscriptions, cursor_from_json

# A row's values by column, as the database holds them. An older release's row may lack columns.
StoredRow = dict[str, Any]
# By point: the first moment at which it was in an area, in microseconds.
_PointStarts = dict[str, int]

# The register's fact that holds the summary between `prepare` and `finish`.
_PENDING_FACT = "pending restore"
# After a restore, revisions are numbered from the seconds since this moment. That is above every
# lost number, even if nobody knows those, and fits the 32-bit columns until 2094.
_REVISION_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)

# The columns that a rotation changes.
_ROTATION_TIMES = ("old_until", "rotated_at")
_CLIENT_ROTATION = (
    "secret_hash",
    "public_key",
    "old_secret_hash",
    "old_public_key",
    *_ROTATION_TIMES,
)
_SUBSCRIPTION_ROTATION = ("secret", "old_secret", *_ROTATION_TIMES)

_CARRIED_STATE_TABLES = (state.nonce, state.alert, state.acknowledgement)
# A summary's key for the acknowledgements. Release 0.3.0 applies the summary when an upgrade is
# taken back, and cannot read those of the feed. It looks under the table's name, and finds none.
_ACKNOWLEDGEMENTS_KEY = "acknowledgements since 0.3.0"
# The closings' names are among those rows too, since 0.3.0 refuses a summary with another field.
_CLOSINGS_KEY = "closings"
# A fact with one of these prefixes holds the last row of what a restore has taken away. A later
# backup may bring it back, and must then not undo its revocation or rotation.
_LOST_CLIENT = "lost client "
_LOST_SUBSCRIPTION = "lost subscription "
# Marks a row that comes from such a fact.
_WAS_LOST = "was lost"


class Summary(NamedTuple):
    """What a restore needs to know of a database. It is stored as JSON, by these field names."""

    # Rows by id.
    clients: dict[str, StoredRow]
    subscriptions: dict[str, StoredRow]
    # The id of every subscription that has ever been removed.
    removed_subscriptions: list[str]
    # The lowest number that a new revision may get: none has had this number or a higher one.
    floor: int
    # Every point that has been in an area with a subscriber of `difference`. An area's key is the
    # name of its `lost_points_fact`.
    points: dict[str, _PointStarts]
    # The nonces, alerts and acknowledgements, by table name. Only `read_replaced` fills this in.
    state: dict[str, list[StoredRow]]
    # Each area's commodity and BRP, with its last closing's id. Only `read_replaced` fills this in.
    last_closings: Sequence[tuple[str, str, int]] = ()

    @property
    def closings(self) -> list[ClosingName] | None:
        """None if they could not be read."""
        rows = self.state.get(_CLOSINGS_KEY)
        return None if rows is None else [ClosingName(**row) for row in rows]

    def dumped(self) -> bytes:
        return orjson.dumps(self._asdict())

    @classmethod
    def loaded(cls, data: bytes | str) -> "Summary":
        return cls(**orjson.loads(data))


# Stands for a database that cannot be read.
UNREADABLE = Summary(
    clients={}, subscriptions={}, removed_subscriptions=[], floor=0, points={}, state={}
)


class Changes(NamedTuple):
    """The ids of the clients and subscriptions that have changed since the backup."""

    # These changes are carried over.
    revoked_clients: list[str]
    rotated_clients: list[str]
    removed_subscriptions: list[str]
    rotated_subscriptions: list[str]
    # In force again, and the replaced database cannot say whether they were withdrawn.
    unconfirmed_clients: list[str]
    unconfirmed_subscriptions: list[str]
    # Added after the backup, and so gone.
    lost_clients: list[str]
    lost_subscriptions: list[str]

    @classmethod
    def between(cls, restored: Summary, replaced: Summary) -> "Changes":
        """Compare the backup's clients and subscriptions with those that it replaces."""
        active_in_backup = _not_revoked(restored.clients)
        active_in_replaced = _not_revoked(replaced.clients)
        revoked = _ids_not_in(replaced.clients, active_in_replaced)
        remaining_subscriptions = {
            subscription_id: row
            for subscription_id, row in restored.subscriptions.items()
            if subscription_id not in replaced.removed_subscriptions
        }
        return cls(
            revoked_clients=[client_id for client_id in active_in_backup if client_id in revoked],
            rotated_clients=_rotated_since(active_in_backup, active_in_replaced),
            removed_subscriptions=_ids_not_in(restored.subscriptions, remaining_subscriptions),
            rotated_subscriptions=_rotated_since(remaining_subscriptions, replaced.subscriptions),
            unconfirmed_clients=_ids_not_in(active_in_backup, replaced.clients),
            unconfirmed_subscriptions=_ids_not_in(remaining_subscriptions, replaced.subscriptions),
            lost_clients=_ids_not_in(_present(active_in_replaced), restored.clients),
            lost_subscriptions=_ids_not_in(
                _present(replaced.subscriptions), restored.subscriptions
            ),
        )


def _not_revoked(clients: dict[str, StoredRow]) -> dict[str, StoredRow]:
    return {client_id: row for client_id, row in clients.items() if not row["revoked_at"]}


def _present(rows: dict[str, StoredRow]) -> dict[str, StoredRow]:
    return {row_id: row for row_id, row in rows.items() if _WAS_LOST not in row}


def _ids_not_in(rows: dict[str, StoredRow], others: dict[str, StoredRow]) -> list[str]:
    return [row_id for row_id in rows if row_id not in others]


def _rotated_since(restored: dict[str, StoredRow], replaced: dict[str, StoredRow]) -> list[str]:
    """Return the ids whose last rotation is later in the replaced database than in the backup."""
    return [
        row_id
        for row_id, row in restored.items()
        if row_id in replaced and _last_rotation(replaced[row_id]) > _last_rotation(row)
    ]


def _last_rotation(row: StoredRow) -> tuple[int, int]:
    """Return a key that sorts rotations by time. Release 0.2.0 stored only `old_until`."""
    return row.get("rotated_at") or 0, row.get("old_until") or 0


def read_replaced(url: URL) -> Summary:
    """Summarise the database that is about to be replaced. Skip any part that cannot be read."""
    summary = UNREADABLE
    are_nonces_moved = False
    with _skip_if_unreadable(), unmigrated.connect(url, "register") as connection:
        if pending := facts.get(connection, _PENDING_FACT):  # Restored, and not opened since.
            return Summary.loaded(pending)
        summary = _with_lost_rows(connection, _summarise_register(connection))
        are_nonces_moved = legacy.Upgrade.NONCES in legacy.recorded_upgrades(connection)
    state_rows = _read_state(url, are_nonces_moved)
    with _skip_if_unreadable(), unmigrated.connect(url, "metering") as connection:
        summary = summary._replace(last_closings=_last_closings(connection))
    with _skip_if_unreadable(), unmigrated.connect(url, "metering") as connection:
        state_rows[_CLOSINGS_KEY] = [each._asdict() for each in closings_in(connection)]
    return summary._replace(state=state_rows)


def _with_lost_rows(connection: Connection, summary: Summary) -> Summary:
    """Add the clients and subscriptions that earlier restores have taken away."""
    stored_facts = _rows(connection, tables.fact)

    def lost(prefix: str) -> dict[str, StoredRow]:
        return {
            fact["name"].removeprefix(prefix): orjson.loads(fact["value"]) | {_WAS_LOST: True}
            for fact in stored_facts
            if fact["name"].startswith(prefix)
        }

    return summary._replace(
        clients=lost(_LOST_CLIENT) | summary.clients,
        subscriptions=lost(_LOST_SUBSCRIPTION) | summary.subscriptions,
    )


def _read_state(url: URL, are_nonces_moved: bool) -> dict[str, list[StoredRow]]:
    """Read the nonces, alerts and acknowledgements, by table name, as far as they can be read."""
    rows: dict[str, list[StoredRow]] = {}
    with _skip_if_unreadable(), unmigrated.connect(url, "state") as connection:
        rows = {str(each.name): _rows(connection, each) for each in _CARRIED_STATE_TABLES}
        rows[_ACKNOWLEDGEMENTS_KEY] = rows.pop(state.acknowledgement.name)
    if not are_nonces_moved:  # Release 0.2.0 kept them in the traffic part.
        with _skip_if_unreadable(), unmigrated.connect(url, "traffic") as connection:
            if nonces := _rows(connection, tables.expiring_key, legacy.IS_NONCE):
                rows.setdefault(str(state.nonce.name), []).extend(nonces)
    return rows


def prepare(url: URL, replaced: Summary, now: datetime) -> Changes:
    """Store the summary in the restored register, and return what has changed since the backup."""
    try:
        with unmigrated.connect(url, "register") as connection:
            restored = _summarise_register(connection)
            floor_by_clock = int((now - _REVISION_EPOCH).total_seconds())
            floor = max(floor_by_clock, restored.floor, replaced.floor)
            pending = replaced._replace(floor=floor)
            facts.put(connection, _PENDING_FACT, pending.dumped().decode())
    except SQLAlchemyError as error:
        cause, *_details = str(getattr(error, "orig", error)).splitlines()
        raise SetupError(f"The restored database cannot be used: {cause}") from error
    return Changes.between(restored, replaced)


def finish(register: Database, state_database: Database, metering: Database) -> None:
    """Apply the summary that `prepare` stored, if there is one.

    The register commits last, so after a kill the next start does it all again.
    """
    if not register.autocommit(lambda connection: facts.get(connection, _PENDING_FACT)):
        return
    with register.writing() as connection:
        pending = facts.get(connection, _PENDING_FACT)
        if not pending:  # Another process has just applied it.
            return
        replaced = Summary.loaded(pending)
        restored = _summarise_register(connection)
        _carry_over_state(state_database, replaced)
        _reserve_closing_ids(metering, replaced)
        subscriptions = Subscriptions(register)  # Its writes join this transaction.
        _withdraw_access(connection, subscriptions, restored, replaced)
        _remember_lost(connection, _LOST_CLIENT, restored.clients, replaced.clients)
        _remember_lost(
            connection, _LOST_SUBSCRIPTION, restored.subscriptions, replaced.subscriptions
        )
        _resend_areas(connection, subscriptions, restored, replaced)
        _mark_days_to_resend(connection, subscriptions, replaced)
        facts.put(connection, revisions.FLOOR, str(max(restored.floor, replaced.floor)))
        facts.remove(connection, _PENDING_FACT)


def _carry_over_state(state_database: Database, replaced: Summary) -> None:
    """Add the replaced database's nonces and acknowledgements, and take its alerts instead."""
    with state_database.writing() as connection:
        if state.alert.name in replaced.state:  # Its alerts could be read.
            connection.execute(state.alert.delete())
        for state_table in _CARRIED_STATE_TABLES:
            if rows := replaced.state.get(state_table.name):
                _upsert_rows(connection, state_table, rows)
        if rows := replaced.state.get(_ACKNOWLEDGEMENTS_KEY):
            _upsert_rows(connection, state.acknowledgement, rows)


def _reserve_closing_ids(metering: Database, replaced: Summary) -> None:
    """Keep new closings from getting the ids of those that were made after the backup."""
    with metering.writing() as connection:
        for commodity, brp, last_id in replaced.last_closings:
            Closings(connection, Area(brp, Commodity(commodity))).reserve_ids(last_id)


def _withdraw_access(
    connection: Connection, subscriptions: Subscriptions, restored: Summary, replaced: Summary
) -> None:
    """Repeat the revocations, rotations and removals that were made after the backup."""
    changes = Changes.between(restored, replaced)
    for client_id in changes.revoked_clients:
        _copy_client(connection, replaced.clients[client_id], ["revoked_at"])
    for client_id in changes.rotated_clients:
        _copy_client(connection, replaced.clients[client_id], _CLIENT_ROTATION)
    for subscription_id in changes.rotated_subscriptions:
        row = replaced.subscriptions[subscription_id]
        _copy_subscription(connection, row, _SUBSCRIPTION_ROTATION)
    for subscription_id in changes.removed_subscriptions:
        subscriptions.remove(subscription_id)
    # Remember every removal, since the restore of another backup may bring back any of them.
    for subscription_id in replaced.removed_subscriptions:
        facts.put(connection, REMOVED_PREFIX + subscription_id, "")


def _remember_lost(
    connection: Connection,
    prefix: str,
    restored: dict[str, StoredRow],
    replaced: dict[str, StoredRow],
) -> None:
    for row_id in _ids_not_in(replaced, restored):
        facts.put(connection, prefix + row_id, orjson.dumps(replaced[row_id]).decode())


def _copy_client(connection: Connection, row: StoredRow, columns: Sequence[str]) -> None:
    """Give the restored client these columns' values from its replaced row."""
    update = _untyped(tables.client).update().filter_by(client_id=row["client_id"])
    connection.execute(update.values({name: row.get(name) for name in columns}))


def _copy_subscription(connection: Connection, row: StoredRow, columns: Sequence[str]) -> None:
    """Give the restored subscription these columns' values from its replaced row."""
    update = _untyped(tables.subscription).update().filter_by(id=row["id"])
    connection.execute(update.values({name: row.get(name) for name in columns}))


def _resend_areas(
    connection: Connection, subscriptions: Subscriptions, restored: Summary, replaced: Summary
) -> None:
    """Rewind each subscriber of `difference`, so that it is sent its whole area again.

    Its copy may hold points that the restored area lacks. Those are stored as the area's lost
    points, which the delivery sends as empty.
    """
    for subscription in subscriptions.all_in(connection):
        if subscription.topic is not Topic.DIFFERENCE:
            continue
        area = subscription.area
        fact_name = lost_points_fact(area)
        ever_in_area = restored.points[fact_name] | replaced.points.get(fact_name, {})
        still_in_area = _point_starts(connection, tables.area_span, area)
        lost = {point: start for point, start in ever_in_area.items() if point not in still_in_area}
        facts.put(connection, fact_name, orjson.dumps(lost).decode())

        latest = revisions.head_of(connection, area).latest
        whole_area = Cursor(revision=0, to_revision=latest, is_restore=True)
        subscriptions.rewind(subscription.id, whole_area)


def _mark_days_to_resend(
    connection: Connection, subscriptions: Subscriptions, replaced: Summary
) -> None:
    """Mark each day for which the receiver may hold another list than the backup says it does.

    The mark is to take away the day's digest, since a day with no digest is sent again. Only the
    replaced database knows what was sent last. A day that it has no digest for is marked too.
    """
    for subscription in subscriptions.all_in(connection):
        if not subscription.corrected_days:
            continue
        row = replaced.subscriptions.get(subscription.id)
        last_sent = cursor_from_json(row["place"]).sent_days if row else ()
        last_digests = {sent.day: sent.digest for sent in last_sent}

        cursor = subscription.place
        in_doubt = [
            sent._replace(digest=None)
            for sent in cursor.past_sent_days
            if sent.digest != last_digests.get(sent.day)
        ]
        # These go again in their turn, and are marked as corrected if their lists differ.
        sent_after_backup = [sent for sent in last_sent if cursor.day and sent.day >= cursor.day]
        subscriptions.rewind(subscription.id, cursor.with_sent(*in_doubt, *sent_after_backup))


def _summarise_register(connection: Connection) -> Summary:
    """Summarise a register of any release, without the state and the closings."""
    stored_facts = {row["name"]: row["value"] for row in _rows(connection, tables.fact)}
    if not stored_facts and not inspect(connection).has_table(tables.fact.name):
        raise SetupError("The database has no tables of a gateway; run pg_restore first")
    subscriptions = _rows(connection, tables.subscription)
    removals = [name for name in stored_facts if name.startswith(REMOVED_PREFIX)]
    earlier_floor = int(stored_facts.get(revisions.FLOOR, 0))
    next_revisions = [head["latest"] + 1 for head in _rows(connection, tables.area_head)]
    return Summary(
        clients={row["client_id"]: row for row in _rows(connection, tables.client)},
        subscriptions={row["id"]: row for row in subscriptions},
        removed_subscriptions=[name.removeprefix(REMOVED_PREFIX) for name in removals],
        floor=max([earlier_floor, *next_revisions]),
        points=_subscribed_points(connection, subscriptions, stored_facts),
        state={},
    )


def _subscribed_points(
    connection: Connection, subscriptions: list[StoredRow], stored_facts: dict[str, str]
) -> dict[str, _PointStarts]:
    """Find, for each area, every point that a subscriber of `difference` may have been sent."""
    points: dict[str, _PointStarts] = {}
    for subscription in subscriptions:
        area = Area(subscription["brp"], Commodity(subscription["commodity"]))
        fact_name = lost_points_fact(area)
        if subscription["topic"] == Topic.DIFFERENCE and fact_name not in points:
            lost_in_earlier_restores = orjson.loads(stored_facts.get(fact_name, "{}"))
            in_latest_revision = _point_starts(connection, tables.area_span, area)
            in_past_revisions = _point_starts(connection, tables.past_span, area)
            points[fact_name] = lost_in_earlier_restores | in_latest_revision | in_past_revisions
    return points


def _point_starts(connection: Connection, spans: Table, area: Area) -> _PointStarts:
    query = select(spans.c.point, func.min(spans.c.valid_from)).filter_by(**revisions.key_of(area))
    return dict(connection.execute(query.group_by(spans.c.point)).all())


def _last_closings(connection: Connection) -> list[tuple[str, str, int]]:
    area = closing.c["commodity", "brp"]
    rows = connection.execute(select(*area, func.max(closing.c.id)).group_by(*area))
    return [tuple(row) for row in rows]


def _rows(connection: Connection, source: Table, *conditions: Any) -> list[StoredRow]:
    """Read the columns that the table has in this database, whose release may even lack it."""
    if not inspect(connection).has_table(source.name):
        return []
    rows = connection.execute(select(text("*")).select_from(source).where(*conditions))
    return [{str(name): value for name, value in row.items()} for row in rows.mappings()]


def _upsert_rows(connection: Connection, target: Table, rows: list[StoredRow]) -> None:
    insert = upsert(connection, _untyped(target))
    key_names = [each.name for each in target.primary_key]
    other_names = [each.name for each in target.columns if each.name not in key_names]
    updates = {name: insert.excluded[name] for name in other_names}
    connection.execute(insert.on_conflict_do_update(index_elements=key_names, set_=updates), rows)


def _untyped(typed: Table) -> Any:
    """Return the table with its columns' SQL names and no types, so that it takes a `StoredRow`."""
    columns: list[ColumnClause[Any]] = [column(each.name) for each in typed.columns]
    return table(typed.name, *columns)


def _skip_if_unreadable() -> suppress:
    return suppress(SQLAlchemyError, SetupError, OSError, ValueError)
