"""Stages imported rows in a temporary table, then checks and applies them with set-based SQL."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from enum import Enum
from itertools import islice
from typing import Any

from sqlalchemy import (
    Column,
    ColumnElement,
    FromClause,
    Index,
    Integer,
    MetaData,
    Row,
    Select,
    Table,
    and_,
    exists,
    func,
    or_,
    select,
    true,
)

from gateway.model.problem import MOST_FAULTS
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_in_background, upsert
from gateway.store.engine.statements import driver_of
from gateway.store.tables import to_micros

_BATCH_SIZE = 5000
_LARGE_CACHE_KIB = 128 * 1024
# Each has a row's number in the file, and the value that shows its fault.
Faults = Sequence[Row[*tuple[Any, ...]]]


def _to_stored(value: object) -> object:
    if isinstance(value, datetime):
        return to_micros(value)
    return value.value if isinstance(value, Enum) else value


def overlap(one: FromClause, other: FromClause) -> ColumnElement[bool]:
    """Build the condition that two rows' periods overlap. A null `valid_to` is an open end."""
    return and_(
        or_(one.c.valid_to.is_(None), one.c.valid_to > other.c.valid_from),
        or_(other.c.valid_to.is_(None), other.c.valid_to > one.c.valid_from),
    )


def _equal_on(one: FromClause, other: FromClause, names: Sequence[str]) -> ColumnElement[bool]:
    return and_(true(), *(one.c[name] == other.c[name] for name in names))


class StagingTable:
    """A file's rows on their way into the table `target`.

    The temporary table `rows` has each row's `number` in the file, and the columns of `target` that
    the file gives. Those are its `fields`, and `key` names the ones that identify a row.
    """

    def __init__(self, connection: Connection, target: Table, rows: Table) -> None:
        self.connection = connection
        self.target = target
        self.rows = rows
        self.fields = [column.key for column in rows.c if column is not rows.c.number]
        self.key = target.primary_key.columns.keys()

    def _is_equal(self, other: FromClause) -> ColumnElement[bool]:
        # The key is also compared with `=`, which can use an index.
        same_key = _equal_on(self.rows, other, self.key)
        same_values = [
            self.rows.c[name].is_not_distinct_from(other.c[name]) for name in self.fields
        ]
        return and_(same_key, *same_values)

    def first_faults(self, query: Select[*tuple[Any, ...]]) -> Faults:
        """Run a query for faulty rows, and return the file's first, as many as are reported."""
        return self.connection.execute(query.order_by(self.rows.c.number).limit(MOST_FAULTS)).all()

    def matches(self, subquery: Select[Any]) -> Faults:
        """Find the rows for which the subquery has a result, with that result."""
        value = subquery.limit(1).correlate(self.rows).scalar_subquery()
        return self.first_faults(select(self.rows.c.number, value).where(value.is_not(None)))

    def _earlier_with_same_key(self) -> Select[Any]:
        """Build a subquery for the numbers of the earlier rows that have a row's key."""
        earlier = self.rows.alias()
        same_key = _equal_on(self.rows, earlier, self.key)
        is_earlier = earlier.c.number < self.rows.c.number
        return select(earlier.c.number).where(same_key, is_earlier).correlate(self.rows)

    def removes_end(self, number: int) -> bool:
        """Say whether the row with this number takes away the `valid_to` of a stored one."""
        if "valid_to" not in self.fields:
            return False
        query = select(self.rows.c.number).where(
            self.rows.c.number == number,
            _equal_on(self.rows, self.target, self.key),
            self.rows.c.valid_to.is_(None),
            self.target.c.valid_to.is_not(None),
        )
        return self.connection.execute(query).first() is not None

    def contradictions(self) -> Faults:
        """Find rows that contradict an earlier row with the same key, with its number."""
        earlier = self._earlier_with_same_key()
        first_number = earlier.order_by(earlier.selected_columns.number).limit(1).scalar_subquery()
        first = self.rows.alias()
        is_first = first.c.number == first_number
        return self.matches(select(first.c.number).where(is_first, ~self._is_equal(first)))

    def dangling(self, column: Column[Any]) -> Faults:
        """Find rows that refer to a missing row, or to a party of the wrong type, with the id."""
        [foreign_key] = column.foreign_keys
        referred_id = foreign_key.column
        staged_id = self.rows.c[column.key]
        is_found = exists().where(referred_id == staged_id)
        if "party_type" in column.info:
            is_found = is_found.where(referred_id.table.c.type == column.info["party_type"].value)
        return self.first_faults(select(self.rows.c.number, staged_id).where(~is_found))

    def type_conflicts(self, column: Column[Any]) -> Faults:
        """Find parties whose new type does not suit a stored reference, with their id."""
        is_wrong_type = self.rows.c.type != column.info["party_type"].value
        return self.matches(select(column).where(is_wrong_type, column == self.rows.c.id))

    def drop_unchanged(self) -> int:
        """Delete repeated rows and those that are already stored. Return how many."""
        is_stored = exists().where(self._is_equal(self.target))
        is_repeat = self._earlier_with_same_key().exists()
        return self.connection.execute(self.rows.delete().where(or_(is_stored, is_repeat))).rowcount

    def count(self, known: bool) -> int:
        """Count the rows whose key the target has, or with `known=False` those that are new."""
        is_known = exists().where(_equal_on(self.rows, self.target, self.key))
        query = select(func.count()).select_from(self.rows).where(is_known if known else ~is_known)
        return self.connection.execute(query).scalar_one()

    def apply(self, on_insert: dict[str, Any], on_update: Callable[[Any], dict[str, Any]]) -> None:
        """Upsert the rows into the target.

        `on_insert` has more columns' values for a new row. `on_update` is given the columns of the
        row that was to be inserted, and returns more values for the stored row that it updates.
        """
        staged_columns = [self.rows.c[name] for name in self.fields]
        # Without a WHERE, SQLite takes ON CONFLICT for part of a join.
        source = select(*staged_columns, *on_insert.values()).where(true())
        insert = upsert(self.connection, self.target).from_select(
            [*self.fields, *on_insert], source
        )
        changes = {name: insert.excluded[name] for name in self.fields}
        changes |= on_update(insert.excluded)
        key_columns = list(self.target.primary_key)
        self.connection.execute(
            insert.on_conflict_do_update(index_elements=key_columns, set_=changes)
        )

    def overlaps(self) -> Faults:
        """After `apply`, find rows that overlap another period, with that period's start."""
        target = self.target
        # The table's `timeline` names the columns that say whose periods these are.
        same_subject = _equal_on(self.rows, target, target.info["timeline"])
        is_other = ~_equal_on(self.rows, target, self.key)
        clashing = select(target.c.valid_from).where(same_subject, is_other)
        return self.matches(clashing.where(overlap(self.rows, target)))

    def duplicates(self, name: str) -> Faults:
        """After `apply`, find rows that share a unique value, with the other row's id."""
        target = self.target
        is_duplicate = and_(target.c[name] == self.rows.c[name], target.c.id != self.rows.c.id)
        return self.matches(select(target.c.id).where(is_duplicate))


@contextmanager
def temporary(connection: Connection, name: str, *columns: Column[Any]) -> Iterator[Table]:
    """Create a temporary table for the time of the block."""
    table = Table(name, MetaData(), *columns, prefixes=["TEMPORARY"])
    table.create(connection)  # If anything fails, the rollback takes it away.
    with large_cache(connection):
        yield table
    table.drop(connection)


@contextmanager
def large_cache(connection: Connection) -> Iterator[None]:
    """Enlarge SQLite's cache for scattered index writes. Readers do better with its 2 MiB."""
    if connection.dialect.name != "sqlite":
        yield
        return
    driver = driver_of(connection)
    (size_before,) = driver.execute("PRAGMA main.cache_size").fetchone()
    driver.execute(f"PRAGMA main.cache_size = -{_LARGE_CACHE_KIB}")  # A negative size is in KiB.
    try:
        yield
    finally:
        driver.execute(f"PRAGMA main.cache_size = {size_before}")


def _bulk_load(connection: Connection, table: Table, rows: Iterator[tuple[Any, ...]]) -> None:
    """Insert the rows in batches, reading each batch while the one before it is written."""
    batch = list(islice(rows, _BATCH_SIZE))
    while batch:
        with insert_in_background(connection, [(table, batch)]):
            batch = list(islice(rows, _BATCH_SIZE))


def _staged_rows(
    entries: Iterator[tuple[int, Any]], fields: Sequence[str]
) -> Iterator[tuple[Any, ...]]:
    for number, entry in entries:
        values = [_to_stored(getattr(entry, name)) for name in fields]
        yield number, *values


@contextmanager
def staged(
    connection: Connection,
    target: Table,
    fields: Sequence[str],
    entries: Iterator[tuple[int, Any]],
) -> Iterator[StagingTable]:
    """Load the entries, each a row's number and its model, into a staging table for `target`."""
    number = Column("number", Integer, primary_key=True, autoincrement=False)
    columns = [Column(name, target.c[name].type) for name in fields]
    with temporary(connection, "staged_row", number, *columns) as rows:
        _bulk_load(connection, rows, _staged_rows(entries, fields))
        staging = StagingTable(connection, target, rows)
        key_columns = [rows.c[name] for name in staging.key]
        Index("staged_key", *key_columns, number).create(connection)
        connection.exec_driver_sql(f"ANALYZE {rows.name}")
        yield staging
