"""Rows on their way into a table, and what can be wrong with them. All of it is set-based SQL."""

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
from gateway.store.engine.inserts import meanwhile, upsert
from gateway.store.engine.statements import driver_of
from gateway.store.tables import to_micros

_ROWS_A_BATCH = 5000


def _plain(value: object) -> object:
    if isinstance(value, datetime):
        return to_micros(value)
    return value.value if isinstance(value, Enum) else value


def overlap(one: FromClause, other: FromClause) -> ColumnElement[bool]:
    return and_(
        or_(one.c.valid_to.is_(None), one.c.valid_to > other.c.valid_from),
        or_(other.c.valid_to.is_(None), other.c.valid_to > one.c.valid_from),
    )


def _alike(one: FromClause, other: FromClause, names: Sequence[str]) -> ColumnElement[bool]:
    return and_(true(), *(one.c[name] == other.c[name] for name in names))


class StagingTable:
    """`rows` has the file's row `number`, and the columns of `target` that the file gives."""

    def __init__(self, connection: Connection, target: Table, rows: Table) -> None:
        self.connection, self.target, self.rows = connection, target, rows
        self.fields = rows.c.keys()[1:]
        self.key = target.primary_key.columns.keys()

    def _is_equal(self, other: FromClause) -> ColumnElement[bool]:
        rest = (self.rows.c[n].is_not_distinct_from(other.c[n]) for n in self.fields)
        return and_(_alike(self.rows, other, self.key), *rest)

    def first(self, query: Select[*tuple[Any, ...]]) -> Sequence[Row[*tuple[Any, ...]]]:
        return self.connection.execute(query.order_by(self.rows.c.number).limit(MOST_FAULTS)).all()

    def suspects(self, culprit: Select[Any]) -> Sequence[Row[*tuple[Any, ...]]]:
        """Each row for which `culprit` finds something, with what it finds."""
        found = culprit.limit(1).correlate(self.rows).scalar_subquery()
        return self.first(select(self.rows.c.number, found).where(found.is_not(None)))

    def _earlier_twins(self) -> tuple[FromClause, Select[Any]]:
        twin = self.rows.alias()
        is_earlier = and_(_alike(self.rows, twin, self.key), twin.c.number < self.rows.c.number)
        return twin, select(twin.c.number).where(is_earlier)

    def contradictions(self) -> Sequence[Row[*tuple[Any, ...]]]:
        """(number, an earlier row with the same key and other values)"""
        twin, twins = self._earlier_twins()
        first = twins.order_by(twin.c.number).limit(1).correlate(self.rows).scalar_subquery()
        other = self.rows.alias()
        return self.suspects(
            select(other.c.number).where(other.c.number == first, ~self._is_equal(other))
        )

    def dangling(self, column: Column[Any]) -> Sequence[Row[*tuple[Any, ...]]]:
        """(number, the id that leads nowhere)"""
        [reference] = column.foreign_keys
        value, referred = self.rows.c[column.name], reference.column
        match = exists().where(referred == value)
        if "party_type" in column.info:
            match = match.where(referred.table.c.type == column.info["party_type"].value)
        return self.first(select(self.rows.c.number, value).where(~match))

    def still_referred_to(self, column: Column[Any]) -> Sequence[Row[*tuple[Any, ...]]]:
        """(number, id) of each staged party whose new type does not suit a stored reference."""
        is_unfit = self.rows.c.type != column.info["party_type"].value
        return self.suspects(select(column).where(is_unfit, column == self.rows.c.id))

    def drop_unchanged(self) -> int:
        """Leaves one row for each key that is new or different."""
        is_stored = exists().where(self._is_equal(self.target))
        has_twin = self._earlier_twins()[1].correlate(self.rows).exists()
        return self.connection.execute(self.rows.delete().where(or_(is_stored, has_twin))).rowcount

    def count(self, known: bool) -> int:
        is_known = exists().where(_alike(self.rows, self.target, self.key))
        query = select(func.count()).select_from(self.rows).where(is_known if known else ~is_known)
        return self.connection.execute(query).scalar_one()

    def apply(self, on_insert: dict[str, Any], on_update: Callable[[Any], dict[str, Any]]) -> None:
        """`on_update` is given the new row's columns, and returns what else to set."""
        source = select(*(self.rows.c[name] for name in self.fields), *on_insert.values())
        # Without a WHERE, SQLite takes ON CONFLICT for part of a join.
        insert = upsert(self.connection, self.target).from_select(
            [*self.fields, *on_insert], source.where(true())
        )
        changes = {name: insert.excluded[name] for name in self.fields} | on_update(insert.excluded)
        self.connection.execute(insert.on_conflict_do_update(index_elements=self.key, set_=changes))

    def overlaps(self) -> Sequence[Row[*tuple[Any, ...]]]:
        """Once applied: (number, the start of another period of the same subject)"""
        target = self.target
        same_subject = _alike(self.rows, target, target.info["timeline"])
        is_other = ~_alike(self.rows, target, self.key)
        clashing = select(target.c.valid_from).where(same_subject, is_other)
        return self.suspects(clashing.where(overlap(self.rows, target)))

    def shared(self, name: str) -> Sequence[Row[*tuple[Any, ...]]]:
        """Once applied: (number, the id of another row with the same value)"""
        target = self.target
        is_twin = and_(target.c[name] == self.rows.c[name], target.c.id != self.rows.c.id)
        return self.suspects(select(target.c.id).where(is_twin))


@contextmanager
def temporary(connection: Connection, name: str, *columns: Column[Any]) -> Iterator[Table]:
    table = Table(name, MetaData(), *columns, prefixes=["TEMPORARY"])
    table.create(connection)  # If anything fails, the rollback takes it away.
    with _roomy_cache(connection):
        yield table
    table.drop(connection)


@contextmanager
def _roomy_cache(connection: Connection) -> Iterator[None]:
    """An import writes all over several indexes. A reader is better off with SQLite's 2 MiB."""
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


def fill(connection: Connection, table: Table, rows: Iterator[tuple[Any, ...]]) -> int:
    size, batch = 0, list(islice(rows, _ROWS_A_BATCH))
    while batch:
        size += len(batch)
        with meanwhile(connection, [(table, batch)]):
            batch = list(islice(rows, _ROWS_A_BATCH))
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
        plain = ((n, *(_plain(getattr(entry, name)) for name in fields)) for n, entry in entries)
        fill(connection, rows, plain)
        staging = StagingTable(connection, target, rows)
        Index("staged_key", *(rows.c[name] for name in staging.key), number).create(connection)
        connection.exec_driver_sql(f"ANALYZE {rows.name}")
        yield staging
