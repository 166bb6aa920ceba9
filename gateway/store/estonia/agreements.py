"""Stored agreements, and the staging table through which an import passes."""

from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import BigInteger, Column, Integer, Select, Table, bindparam, exists, func, select

from gateway.model.balance import GRID_AGREEMENTS, Agreement, AgreementEntry, Commodity
from gateway.model.party import AgreementType
from gateway.model.period import Period
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.engine.staging import bulk_load, temporary
from gateway.store.engine.statements import Statement, in_texts
from gateway.store.tables import agreement, area_span, period_of, to_micros

T = TypeVar("T")
Batch = dict[str, list[T]]
Batches = AbstractContextManager[Iterator[Batch[T]]]

# The columns of `agreement`. A staged row adds its number in the file, and whether it deletes.
AgreementRow = tuple[Any, ...]
POINT, NUMBER, REMOVES = 1, 7, 8
KEY_COLUMNS = agreement.primary_key.columns.keys()

_POINTS_PER_BATCH = 4000
_POINTS_PER_QUERY = 2000
_ROWS_PER_FETCH = 5000
# With more, reading every point is no slower than filtering, and SQLite limits parameters.
_MAX_PARTIES = 1000
_COMMODITIES = {each.value: each for each in Commodity}
_NAMES = {each: each.value for each in (*Commodity, *AgreementType)}
_TYPES = {each.value: each for each in AgreementType}
_PORTFOLIO_PERIODS = Statement(
    select(agreement.c.valid_from, agreement.c.valid_to)
    .filter_by(point="", type=AgreementType.PORTFOLIO.value)
    .filter_by(**{name: bindparam(name) for name in ("commodity", "provider", "customer")})
)


class ImportRow(NamedTuple):
    number: int
    removes: bool
    agreement: Agreement


def _row(agreement: Agreement) -> AgreementRow:
    commodity, point, kind, provider, customer, (start, end) = agreement
    valid_from, valid_to = to_micros(start), end and to_micros(end)
    return _NAMES[commodity], point or "", _NAMES[kind], provider, customer, valid_from, valid_to


def primary_key(agreement: Agreement) -> dict[str, Any]:
    return dict(zip(KEY_COLUMNS, _row(agreement), strict=False))


def agreement_of(row: Sequence[Any]) -> Agreement:
    commodity, point, kind, provider, customer, start, end = row[:NUMBER]
    period = period_of(start, end)
    return Agreement(
        _COMMODITIES[commodity], point or None, _TYPES[kind], provider, customer, period
    )


def _by_point(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[str, list[Agreement]]]:
    groups = groupby(rows, itemgetter(POINT))
    return ((point, list(map(agreement_of, group))) for point, group in groups)


def in_batches(points: Iterator[tuple[str, list[T]]], size: int) -> Iterator[Batch[T]]:
    while batch := dict(islice(points, size)):
        yield batch


def _points(commodity: Commodity) -> Select[Any]:
    query = select(agreement.c.point).filter_by(commodity=commodity.value)
    return query.where(agreement.c.point > "").correlate(None)


def _agreements(commodity: Commodity, points: Select[Any] | None) -> Select[Any]:
    """Select the agreements on those points, or on all, to be streamed by point."""
    query = _points(commodity).with_only_columns(agreement).order_by(agreement.c.point)
    if points is not None:
        query = query.where(agreement.c.point.in_(points))
    return query.execution_options(yield_per=_ROWS_PER_FETCH)


@contextmanager
def _for_rewriting(
    connection: Connection, query: Select[Any]
) -> Iterator[Iterator[Batch[Agreement]]]:
    with connection.execute(query) as result:
        batches = in_batches(_by_point(chain.from_iterable(result.partitions())), _POINTS_PER_BATCH)
        yield planner.analysing(connection, batches, agreement, area_span)


def on_points(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> Batch[Agreement]:
    query = select(agreement).filter_by(commodity=commodity.value).order_by(agreement.c.point)
    is_listed = in_texts(connection, agreement.c.point, points)
    return dict(_by_point(connection.execute(query.where(is_listed))))


def on_each_point(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> Iterator[list[Agreement]]:
    for n in range(0, len(points), _POINTS_PER_QUERY):
        yield from on_points(connection, commodity, points[n : n + _POINTS_PER_QUERY]).values()


def between_parties(connection: Connection, commodity: Commodity) -> list[Agreement]:
    return on_points(connection, commodity, [""]).get("", [])


def portfolio_periods(
    connection: Connection, commodity: Commodity, provider: str, customer: str
) -> list[Period]:
    rows = _PORTFOLIO_PERIODS.rows(
        connection, commodity=commodity.value, provider=provider, customer=customer
    )
    return [period_of(start, end) for start, end in rows]


def served_by(
    connection: Connection, commodity: Commodity, parties: Set[str] | None
) -> Batches[Agreement]:
    """All agreements on the points where one of the parties has a role, and perhaps on others."""
    columns, points = agreement.c, None
    if parties is not None and len(parties) <= _MAX_PARTIES:
        is_fed = (columns.type == AgreementType.BORDER_GRID.value) & columns.customer.in_(parties)
        points = _points(commodity).where(columns.provider.in_(parties) | is_fed)
    return _for_rewriting(connection, _agreements(commodity, points))


def on_points_of_operators(
    connection: Connection, commodity: Commodity, operators: Set[str]
) -> Iterator[list[Agreement]]:
    """All agreements on each point where one of the operators is a provider."""
    points = _points(commodity).where(agreement.c.provider.in_(operators))
    with connection.execute(_agreements(commodity, points)) as result:
        yield from (each for _, each in _by_point(result))


def grid_operators(connection: Connection, commodity: Commodity) -> list[str]:
    is_grid = agreement.c.type.in_([each.value for each in GRID_AGREEMENTS])
    query = select(agreement.c.provider).filter_by(commodity=commodity.value).where(is_grid)
    return list(connection.scalars(query.distinct()))


def with_several_customers(connection: Connection, commodity: Commodity) -> Batches[Agreement]:
    has_several = func.min(agreement.c.customer) != func.max(agreement.c.customer)
    points = _points(commodity).group_by(agreement.c.point).having(has_several)
    return _for_rewriting(connection, _agreements(commodity, points))


def replace(connection: Connection, old: Sequence[Agreement], new: Sequence[Agreement]) -> None:
    if old:
        is_row = (each == bindparam(each.name) for each in agreement.primary_key)
        connection.execute(agreement.delete().where(*is_row), list(map(primary_key, old)))
    insert_rows(connection, agreement, [_row(each) for each in new])


def import_row(row: AgreementRow) -> ImportRow:
    return ImportRow(row[NUMBER], bool(row[REMOVES]), agreement_of(row))


@dataclass(frozen=True)
class AgreementStaging:
    connection: Connection
    rows: Table
    size: int
    is_first_import: bool

    def existing(self, commodity: Commodity, points: Sequence[str]) -> set[str]:
        if self.is_first_import:
            return set()
        query = select(agreement.c.point).filter_by(commodity=commodity.value)
        is_listed = in_texts(self.connection, agreement.c.point, points)
        return set(self.connection.scalars(query.where(is_listed)))

    def drop_unchanged_points(self) -> int:
        """Unstage each point whose rows are all stored already. Returns the number of those rows.

        That is nearly all of a nightly extract, which then never has to be read back.
        """
        if self.is_first_import:
            return 0
        staged = self.rows.c
        is_stored = exists().where(
            *(each == staged[each.name] for each in agreement.primary_key),
            agreement.c.valid_to.is_not_distinct_from(staged.valid_to),
            staged.removes == 0,
        )
        planner.analyse(self.connection, self.size, self.rows)
        # A table, since a planner that misjudged their number would scan the rows for each.
        key = Column("point", staged.point.type, primary_key=True)
        with temporary(self.connection, "point_with_news", key) as changed:
            points = select(staged.point).where(~is_stored).distinct()
            self.connection.execute(changed.insert().from_select(["point"], points))
            planner.analyse(self.connection, self.size, changed)
            unchanged = self.rows.delete().where(~exists().where(key == staged.point))
            return self.connection.execute(unchanged).rowcount

    @contextmanager
    def by_point(self, commodity: Commodity) -> Iterator[Iterator[Batch[AgreementRow]]]:
        """Stream the staged rows as plain tuples, since most never need to become agreements."""
        query = select(self.rows).filter_by(commodity=commodity.value).order_by("point", "number")
        with closing(Statement(query).batches(self.connection, _ROWS_PER_FETCH, "staged")) as rows:
            groups = groupby(chain.from_iterable(rows), itemgetter(POINT))
            batches = in_batches(((p, list(group)) for p, group in groups), _POINTS_PER_BATCH)
            yield planner.analysing(self.connection, batches, agreement, area_span)


@contextmanager
def staging(
    connection: Connection, entries: Iterator[tuple[int, AgreementEntry]]
) -> Iterator[AgreementStaging]:
    columns = [Column(column.name, column.type) for column in agreement.c]
    extra = Column("number", BigInteger), Column("removes", Integer)
    rows = (
        (*_row(entry.agreement), number, 1 if entry.reason and entry.removes else 0)
        for number, entry in entries
    )
    any_point = exists().where(agreement.c.commodity.in_(_COMMODITIES), agreement.c.point > "")
    is_first_import = not connection.scalar(select(any_point))
    with temporary(connection, "staged_agreement", *columns, *extra) as table:
        yield AgreementStaging(
            connection, table, bulk_load(connection, table, rows), is_first_import
        )
