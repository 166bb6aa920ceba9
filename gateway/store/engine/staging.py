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
# Each has a row's number in the file, and the value that shows its fault.
Faults = Sequence[Row[*tuple[Any, ...]]]


def _to_stored(value: object) -> object:
    if isinstance(value, datetime):
        return to_micros(value)
    return value.value if isinstance(value, Enum) else value


def overlap(one: FromClause, other: FromClause) -> ColumnElement[bool]:
    return and_(
        or_(one.c.valid_to.is_(None), one.c.valid_to > other.c.valid_from),
        or_(other.c.valid_to.is_(None), other.c.valid_to > one.c.valid_from),
    )


def _equal_on(one: FromClause, other: FromClause, names: Sequence[str]) -> ColumnElement[bool]:
    return and_(true(), *(one.c[name] == other.c[name] for name in names))


class StagingTable:
    """`rows` has the file's row `number`, and the columns of `target` that the file gives."""

    def __init__(self, connection: Connection, target: Table, rows: Table) -> None:
        self.connection, self.target, self.rows = connection, target, rows
        self.fields = rows.c.keys()[1:]
        self.key = target.primary_key.columns.keys()

    def _is_equal(self, other: FromClause) -> ColumnElement[bool]:
        rest = (self.rows.c[n].is_not_distinct_from(other.c[n]) for n in self.fields)
        return and_(_equal_on(self.rows, other, self.key), *rest)

    def first_faults(self, query: Select[*tuple[Any, ...]]) -> Faults:
        return self.connection.execute(query.order_by(self.rows.c.number).limit(MOST_FAULTS)).all()

    def matches(self, subquery: Select[Any]) -> Faults:
        """Find the rows for which the subquery has a result, with that result."""
        value = subquery.limit(1).correlate(self.rows).scalar_subquery()
        return self.first_faults(select(self.rows.c.number, value).where(value.is_not(None)))

    def _earlier_with_same_key(self) -> tuple[FromClause, Select[Any]]:
        earlier = self.rows.alias()
        is_earlier = and_(
            _equal_on(self.rows, earlier, self.key), earlier.c.number < self.rows.c.number
        )
        return earlier, select(earlier.c.number).where(is_earlier)

    def contradictions(self) -> Faults:
        """Find rows that contradict an earlier row with the same key, with its number."""
        earlier, numbers = self._earlier_with_same_key()
        first = numbers.order_by(earlier.c.number).limit(1).correlate(self.rows).scalar_subquery()
        other = self.rows.alias()
        return self.matches(
            select(other.c.number).where(other.c.number == first, ~self._is_equal(other))
        )

    def dangling(self, column: Column[Any]) -> Faults:
        """Find rows that refer to a missing row, with the id."""
        [reference] = column.foreign_keys
        value, referred = self.rows.c[column.name], reference.column
        match = exists().where(referred == value)
        if "party_type" in column.info:
            match = match.where(referred.table.c.type == column.info["party_type"].value)
        return self.first_faults(select(self.rows.c.number, value).where(~match))

    def type_conflicts(self, column: Column[Any]) -> Faults:
        """Find parties whose new type does not suit a stored reference, with their id."""
        is_wrong_type = self.rows.c.type != column.info["party_type"].value
        return self.matches(select(column).where(is_wrong_type, column == self.rows.c.id))

    def drop_unchanged(self) -> int:
        """Delete repeated rows and those that are already stored. Return how many."""
        is_stored = exists().where(self._is_equal(self.target))
        _, numbers = self._earlier_with_same_key()
        is_repeat = numbers.correlate(self.rows).exists()
        return self.connection.execute(self.rows.delete().where(or_(is_stored, is_repeat))).rowcount

    def count(self, known: bool) -> int:
        is_known = exists().where(_equal_on(self.rows, self.target, self.key))
        query = select(func.count()).select_from(self.rows).where(is_known if known else ~is_known)
        return self.connection.execute(query).scalar_one()

    def apply(self, on_insert: dict[str, Any], on_update: Callable[[Any], dict[str, Any]]) -> None:
        """Upsert the rows. `on_update` takes the new row's columns and returns more to set."""
        source = select(*(self.rows.c[name] for name in self.fields), *on_insert.values())
        # Without a WHERE, SQLite takes ON CONFLICT for part of a join.
        insert = upsert(self.connection, self.target).from_select(
            [*self.fields, *on_insert], source.where(true())
        )
        changes = {name: insert.excluded[name] for name in self.fields} | on_update(insert.excluded)
        self.connection.execute(insert.on_conflict_do_update(index_elements=self.key, set_=changes))

    def overlaps(self) -> Faults:
        """After `apply`, find rows that overlap another period, with that period's start."""
        target = self.target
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
    [before] = driver.execute("PRAGMA main.cache_size").fetchone()
    driver.execute("PRAGMA main.cache_size = -131072")
    try:
        yield
    finally:
        driver.execute(f"PRAGMA main.cache_size = {before}")


def bulk_load(connection: Connection, table: Table, rows: Iterator[tuple[Any, ...]]) -> int:
    size, batch = 0, list(islice(rows, _BATCH_SIZE))
    while batch:
        size += len(batch)
        with insert_in_background(connection, [(table, batch)]):
            batch = list(islice(rows, _BATCH_SIZE))
    return size


@contextmanager
def staged(
    connection: Connection,
    target: Table,
    fields: Sequence[str],
    entries: Iterator[tuple[int, Any]],
) -> Iterator[StagingTable]:
    number = Column("number", Integer, primary_key=True, autoincrement=False)
    columns = [Column(name, target.c[name].type) for name in fields]
    with temporary(connection, "staged_row", number, *columns) as rows:
        stored = (
            (n, *(_to_stored(getattr(entry, name)) for name in fields)) for n, entry in entries
        )
        bulk_load(connection, rows, stored)
        staging = StagingTable(connection, target, rows)
        Index("staged_key", *(rows.c[name] for name in staging.key), number).create(connection)
        connection.exec_driver_sql(f"ANALYZE {rows.name}")
        yield staging
