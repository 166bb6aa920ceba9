"""What a restore carries over from the database that it replaces, so that nobody is misled.

`prepare` notes the work in the restored register, whatever its release, and migrates nothing.
`finish` does it, when the gateway is next opened.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import URL, Table, column, func, inspect, select, table, text
from sqlalchemy.exc import SQLAlchemyError

from gateway.model.balance import Area, Commodity
from gateway.model.problem import SetupError
from gateway.model.subscription import Cursor, Topic
from gateway.store import facts, state, tables
from gateway.store.engine.database import Connection, Database
from gateway.store.engine.inserts import upsert
from gateway.store.engine.unmigrated import connect
from gateway.store.estonia import revisions
from gateway.store.estonia.differences import lost_points_fact
from gateway.store.expiring_keys import IS_LEGACY_NONCE
from gateway.store.metering import closing
from gateway.store.metering.closings import Closings
from gateway.store.subscriptions import REMOVED, Subscriptions

# A row as it is stored. An older release's may lack columns.
Row = dict[str, Any]

_PENDING = "pending restore"
# New revisions are numbered from the seconds since then. That is above every lost number, even if
# nobody knows those, and fits the 32-bit columns until 2094.
_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
_ROTATED = {
    tables.client: ("secret_hash", "public_key", "old_secret_hash", "old_public_key"),
    tables.subscription: ("secret", "old_secret"),
}
_STATE_TABLES = state.nonce, state.alert, state.acknowledgement


class Summary(NamedTuple):
    """What matters of a database. One that cannot be read has no clients, and no `state`."""

    clients: dict[str, Row]
    subscriptions: dict[str, Row]
    removed_subscriptions: list[str]
    # No revision has this number or a higher one.
    floor: int
    # For each subscribed area, by `lost_points_fact`: the points that it has had, and since when.
    points: dict[str, dict[str, int]]
    # Rows by table.
    state: dict[str, list[Row]]
    # Each area's commodity and BRP, with its last closing's id.
    last_closings: Sequence[tuple[str, str, int]] = ()

    def dumped(self) -> bytes:
        return orjson.dumps(self._asdict())

    @classmethod
    def loaded(cls, data: bytes | str) -> "Summary":
        return cls(**orjson.loads(data))


UNREADABLE = Summary({}, {}, [], 0, {}, {})


class Changes(NamedTuple):
    """How the replaced database differs from the restored. Each list has ids."""

    revoked_clients: list[str]
    rotated_clients: list[str]
    removed_subscriptions: list[str]
    rotated_subscriptions: list[str]
    # In force again, and the replaced database cannot say whether they were withdrawn.
    unconfirmed_clients: list[str]
    unconfirmed_subscriptions: list[str]
    # Added after the backup.
    lost_clients: list[str]
    lost_subscriptions: list[str]

    @classmethod
    def between(cls, restored: Summary, replaced: Summary) -> "Changes":
        active, later = _active(restored.clients), replaced.clients
        removed = [e for e in restored.subscriptions if e in replaced.removed_subscriptions]
        kept = {e: row for e, row in restored.subscriptions.items() if e not in removed}
        return cls(
            [each for each in active if each in later and later[each]["revoked_at"]],
            _rotated_since(active, _active(later)),
            removed,
            _rotated_since(kept, replaced.subscriptions),
            [each for each in active if each not in later],
            [each for each in kept if each not in replaced.subscriptions],
            [each for each in _active(later) if each not in restored.clients],
            [each for each in replaced.subscriptions if each not in restored.subscriptions],
        )


def _active(clients: dict[str, Row]) -> dict[str, Row]:
    return {client_id: row for client_id, row in clients.items() if not row["revoked_at"]}


def _rotated_since(restored: dict[str, Row], replaced: dict[str, Row]) -> list[str]:
    def order(row: Row) -> tuple[int, int]:
        return row.get("rotated_at") or 0, row.get("old_until") or 0  # 0.2.0 had only the second.

    return [each for each, row in restored.items() if order(replaced.get(each, row)) > order(row)]


def read_replaced(url: URL) -> Summary:
    """Read what can be read of the database that is about to be replaced."""
    summary, rows = UNREADABLE, dict[str, list[Row]]()
    with _if_readable(), connect(url, "register") as connection:
        if pending := facts.get(connection, _PENDING):  # Restored, and not opened since.
            return Summary.loaded(pending)
        summary = _summary(connection)
    with _if_readable(), connect(url, "state") as connection:
        rows = {str(each.name): _rows(connection, each) for each in _STATE_TABLES}
    with _if_readable(), connect(url, "traffic") as connection:
        if legacy := _rows(connection, tables.expiring_key, IS_LEGACY_NONCE):
            rows.setdefault(str(state.nonce.name), []).extend(legacy)
    with _if_readable(), connect(url, "metering") as connection:
        area = closing.c["commodity", "brp"]
        last = connection.execute(select(*area, func.max(closing.c.id)).group_by(*area))
        summary = summary._replace(last_closings=list(map(tuple, last)))
    return summary._replace(state=rows)


def prepare(url: URL, replaced: Summary, now: datetime) -> Changes:
    """Note in the restored register what is left to do, and return what that will change."""
    try:
        with connect(url, "register") as connection:
            restored = _summary(connection)
            floor = max(int((now - _EPOCH).total_seconds()), restored.floor, replaced.floor)
            facts.put(connection, _PENDING, replaced._replace(floor=floor).dumped().decode())
    except SQLAlchemyError as error:
        cause = str(getattr(error, "orig", error)).splitlines()[0]
        raise SetupError(f"The restored database cannot be used: {cause}") from error
    return Changes.between(restored, replaced)


def finish(register: Database, state_database: Database, metering: Database) -> None:
    """Do what `prepare` noted, if anything."""
    if not register.autocommit(lambda connection: facts.get(connection, _PENDING)):
        return
    with register.writing() as connection:
        if pending := facts.get(connection, _PENDING):
            replaced, restored = Summary.loaded(pending), _summary(connection)
            with state_database.writing() as state_connection:
                _carry_state(state_connection, replaced)
            with metering.writing() as metering_connection:
                for commodity, brp, last in replaced.last_closings:
                    Closings(metering_connection, Area(brp, Commodity(commodity))).use_up(last)
            _withdraw_access(connection, Subscriptions(register), restored, replaced)
            _reset_subscribers(connection, Subscriptions(register), restored, replaced)
            facts.put(connection, revisions.FLOOR, str(max(restored.floor, replaced.floor)))
            facts.remove(connection, _PENDING)


def _carry_state(connection: Connection, replaced: Summary) -> None:
    if state.alert.name in replaced.state:
        connection.execute(state.alert.delete())
    for each in _STATE_TABLES:
        if rows := replaced.state.get(each.name):
            insert, key = upsert(connection, _untyped(each)), each.primary_key.columns.keys()
            values = {name: insert.excluded[name] for name in each.c.keys() if name not in key}  # noqa: SIM118
            connection.execute(insert.on_conflict_do_update(index_elements=key, set_=values), rows)


def _withdraw_access(
    connection: Connection, subscriptions: Subscriptions, restored: Summary, replaced: Summary
) -> None:
    def copy(into: Table, key: str, row: Row, *names: str) -> None:
        update = _untyped(into).update().filter_by(**{key: row[key]})
        connection.execute(update.values({name: row.get(name) for name in names}))

    changes, times = Changes.between(restored, replaced), ("old_until", "rotated_at")
    for each in changes.revoked_clients:
        copy(tables.client, "client_id", replaced.clients[each], "revoked_at")
    for each in changes.rotated_clients:
        copy(tables.client, "client_id", replaced.clients[each], *_ROTATED[tables.client], *times)
    for each in changes.rotated_subscriptions:
        names = _ROTATED[tables.subscription]
        copy(tables.subscription, "id", replaced.subscriptions[each], *names, *times)
    for each in changes.removed_subscriptions:
        subscriptions.remove(each)
    for each in replaced.removed_subscriptions:  # A later restore may bring back any of them.
        facts.put(connection, REMOVED + each, "")


def _reset_subscribers(
    connection: Connection, subscriptions: Subscriptions, restored: Summary, replaced: Summary
) -> None:
    """Send each subscriber of `difference` the whole area again, and empty its other points."""
    for each in subscriptions.all_in(connection):
        if each.topic is Topic.DIFFERENCE:
            area = Area(each.brp, each.commodity)
            name, latest = lost_points_fact(area), revisions.head_of(connection, area).latest
            lost = restored.points[name] | replaced.points.get(name, {})
            for point in _points(connection, tables.area_span, area):
                del lost[point]
            facts.put(connection, name, orjson.dumps(lost).decode())
            subscriptions.rewind(each.id, Cursor(revision=0, to_revision=latest, is_restore=True))


def _summary(connection: Connection) -> Summary:
    stored = {row["name"]: row["value"] for row in _rows(connection, tables.fact)}
    if not stored and not inspect(connection).has_table(tables.fact.name):
        raise SetupError("The database has no tables of a gateway; run pg_restore first")
    subscriptions, points = _rows(connection, tables.subscription), {}
    for row in subscriptions:
        area = Area(row["brp"], Commodity(row["commodity"]))
        if row["topic"] == Topic.DIFFERENCE and (name := lost_points_fact(area)) not in points:
            points[name] = orjson.loads(stored.get(name, "{}"))
            for spans in (tables.area_span, tables.past_span):
                points[name] |= _points(connection, spans, area)
    next_numbers = [row["latest"] + 1 for row in _rows(connection, tables.area_head)]
    return Summary(
        {row["client_id"]: row for row in _rows(connection, tables.client)},
        {row["id"]: row for row in subscriptions},
        [name.removeprefix(REMOVED) for name in stored if name.startswith(REMOVED)],
        max([int(stored.get(revisions.FLOOR, 0)), *next_numbers]),
        points,
        {},
    )


def _points(connection: Connection, spans: Table, area: Area) -> dict[str, int]:
    query = select(spans.c.point, func.min(spans.c.valid_from)).filter_by(**revisions.key_of(area))
    return dict(connection.execute(query.group_by(spans.c.point)).all())


def _rows(connection: Connection, of: Table, *conditions: Any) -> list[Row]:
    if not inspect(connection).has_table(of.name):
        return []
    rows = connection.execute(select(text("*")).select_from(of).where(*conditions))
    return [{str(name): value for name, value in row.items()} for row in rows.mappings()]


def _untyped(of: Table) -> Any:
    """The table, taking values as they are stored."""
    return table(of.name, *map(column, of.c.keys()))


def _if_readable() -> suppress:
    return suppress(SQLAlchemyError, SetupError, OSError, ValueError)
