"""Stored agreements, and the staging table through which an import passes."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import (
    BigInteger,
    Column,
    Executable,
    Integer,
    Table,
    and_,
    bindparam,
    exists,
    func,
    or_,
    select,
)

from gateway.model.balance import GRID_AGREEMENTS, Agreement, AgreementEntry, Commodity
from gateway.model.party import AgreementType
from gateway.model.period import Period
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.engine.staging import fill, temporary
from gateway.store.engine.statements import Statement, among
from gateway.store.tables import agreement, area_span, period_of, to_micros

T = TypeVar("T")
Batches = AbstractContextManager[Iterator[dict[str, list[T]]]]

# An agreement's columns. A staged row has its number in the file, and whether it removes, too.
AgreementRow = tuple[Any, ...]
POINT, NUMBER, REMOVES = 1, 7, 8

_POINTS_A_BATCH = 4000
_ROWS_A_BATCH = 5000
# Past this many, reading every point is no slower than picking, and SQLite limits parameters.
_MOST_PARTIES = 1000
_COMMODITIES = {each.value: each for each in Commodity}
_NAMES = {each: each.value for each in (*Commodity, *AgreementType)}
_TYPES = {each.value: each for each in AgreementType}


_PORTFOLIO_PERIODS = Statement(
    select(agreement.c.valid_from, agreement.c.valid_to)
    .filter_by(point="", type=AgreementType.PORTFOLIO.value)
    .filter_by(**{name: bindparam(name) for name in ("commodity", "provider", "customer")})
)


class Staged(NamedTuple):
    number: int
    removes: bool
    agreement: Agreement


def _row(agreement: Agreement) -> tuple[Any, ...]:
    commodity, point, kind, provider, customer, (start, end) = agreement
    return (
        _NAMES[commodity],
        point or "",
        _NAMES[kind],
        provider,
        customer,
        to_micros(start),
        end and to_micros(end),
    )


def agreement_of(row: Sequence[Any]) -> Agreement:
    commodity, point, kind, provider, customer, start, end = row[:7]
    period = period_of(start, end)
    return Agreement(
        _COMMODITIES[commodity], point or None, _TYPES[kind], provider, customer, period
    )


def _by_point(
    rows: Iterable[Sequence[Any]], convert: Callable[[Sequence[Any]], T]
) -> Iterator[tuple[str, list[T]]]:
    return ((point, list(map(convert, group))) for point, group in groupby(rows, itemgetter(POINT)))


@contextmanager
def _batches(
    connection: Connection, query: Executable, convert: Callable[[Sequence[Any]], T]
) -> Iterator[Iterator[dict[str, list[T]]]]:
    """For those who go on to rewrite these points."""
    with connection.execute(query, execution_options={"yield_per": _ROWS_A_BATCH}) as result:
        points = _by_point(chain.from_iterable(result.partitions()), convert)
        batches: Iterator[dict[str, list[T]]] = iter(
            lambda: dict(islice(points, _POINTS_A_BATCH)), {}
        )
        yield planner.writing(connection, batches, agreement, area_span)


def on_points(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> dict[str, list[Agreement]]:
    query = select(agreement).where(
        agreement.c.commodity == commodity.value, among(connection, agreement.c.point, points)
    )
    return dict(_by_point(connection.execute(query.order_by(agreement.c.point)), agreement_of))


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
    """All the agreements of at least the points on which one of the parties has a part."""
    columns = agreement.c
    query = select(agreement).where(columns.commodity == commodity.value, columns.point > "")
    if parties is not None and len(parties) <= _MOST_PARTIES:
        is_fed = and_(
            columns.type == AgreementType.BORDER_GRID.value, columns.customer.in_(parties)
        )
        theirs = query.with_only_columns(columns.point).correlate(None)
        query = query.where(
            columns.point.in_(theirs.where(or_(columns.provider.in_(parties), is_fed)))
        )
    return _batches(connection, query.order_by(columns.point), agreement_of)


def in_grids_of(
    connection: Connection, commodity: Commodity, operators: Set[str]
) -> Iterator[list[Agreement]]:
    """All the agreements of each point on which one of them is a provider. For a reader."""
    query = select(agreement).where(
        agreement.c.commodity == commodity.value, agreement.c.point > ""
    )
    theirs = query.with_only_columns(agreement.c.point).correlate(None)
    query = query.where(agreement.c.point.in_(theirs.where(agreement.c.provider.in_(operators))))
    with connection.execute(
        query.order_by(agreement.c.point), execution_options={"yield_per": _ROWS_A_BATCH}
    ) as result:
        yield from (each for _, each in _by_point(result, agreement_of))


def grid_operators(connection: Connection, commodity: Commodity) -> list[str]:
    is_grid = agreement.c.type.in_([each.value for each in GRID_AGREEMENTS])
    query = select(agreement.c.provider).filter_by(commodity=commodity.value).where(is_grid)
    return list(connection.scalars(query.distinct()))


def with_several_customers(connection: Connection, commodity: Commodity) -> Batches[Agreement]:
    columns = agreement.c
    query = select(agreement).where(columns.commodity == commodity.value, columns.point > "")
    points = query.with_only_columns(columns.point).correlate(None).group_by(columns.point)
    points = points.having(func.min(columns.customer) != func.max(columns.customer))
    return _batches(
        connection, query.where(columns.point.in_(points)).order_by(columns.point), agreement_of
    )


def replace(connection: Connection, old: Sequence[Agreement], new: Sequence[Agreement]) -> None:
    if old:
        key = agreement.primary_key.columns.keys()
        connection.execute(
            agreement.delete().where(*(agreement.c[name] == bindparam(name) for name in key)),
            [dict(zip(key, _row(each), strict=False)) for each in old],
        )
    insert_rows(connection, agreement, [_row(each) for each in new])


def as_staged(row: AgreementRow) -> Staged:
    return Staged(row[NUMBER], bool(row[REMOVES]), agreement_of(row))


@dataclass(frozen=True)
class AgreementStaging:
    connection: Connection
    rows: Table
    size: int
    # The register has no points yet.
    is_first: bool

    def known(self, commodity: Commodity, points: Sequence[str]) -> set[str]:
        if self.is_first:
            return set()
        query = select(agreement.c.point).filter_by(commodity=commodity.value)
        is_asked = among(self.connection, agreement.c.point, points)
        return set(self.connection.scalars(query.where(is_asked)))

    def keep_points_with_news(self) -> int:
        """Set aside each point whose rows are all stored as they stand, and count those rows.

        That is nearly all of a nightly extract, which so never comes back from the database.
        """
        if self.is_first:
            return 0
        staged = self.rows.c
        is_stored = exists().where(
            *(each == staged[each.name] for each in agreement.primary_key),
            agreement.c.valid_to.is_not_distinct_from(staged.valid_to),
            staged.removes == 0,
        )
        planner.wrote(self.connection, self.size, self.rows)
        # A table, since a planner that misjudged their number would scan the rows for each.
        key = Column("point", staged.point.type, primary_key=True)
        with temporary(self.connection, "point_with_news", key) as news:
            found = select(staged.point).where(~is_stored).distinct()
            self.connection.execute(news.insert().from_select(["point"], found))
            planner.wrote(self.connection, self.size, news)
            others = self.rows.delete().where(~exists().where(key == staged.point))
            return self.connection.execute(others).rowcount

    @contextmanager
    def by_point(self, commodity: Commodity) -> Iterator[Iterator[dict[str, list[AgreementRow]]]]:
        """As the database holds them: most are never made into agreements."""
        query = select(self.rows).filter_by(commodity=commodity.value).order_by("point", "number")
        with closing(Statement(query).batches(self.connection, _ROWS_A_BATCH, "staged")) as rows:
            groups = groupby(chain.from_iterable(rows), itemgetter(POINT))
            points = ((point, list(own)) for point, own in groups)
            batches: Iterator[dict[str, list[AgreementRow]]] = iter(
                lambda: dict(islice(points, _POINTS_A_BATCH)), {}
            )
            yield planner.writing(self.connection, batches, agreement, area_span)


@contextmanager
def staging(
    connection: Connection, entries: Iterator[tuple[int, AgreementEntry]]
) -> Iterator[AgreementStaging]:
    columns = [Column(column.name, column.type) for column in agreement.c]
    more = Column("number", BigInteger), Column("removes", Integer)
    plain = (
        (*_row(entry.agreement), number, 1 if entry.reason and entry.removes else 0)
        for number, entry in entries
    )
    any_point = exists().where(agreement.c.commodity.in_(_COMMODITIES), agreement.c.point > "")
    is_first = not connection.scalar(select(any_point))
    with temporary(connection, "staged_agreement", *columns, *more) as table:
        yield AgreementStaging(connection, table, fill(connection, table, plain), is_first)
