"""Reads and writes the register's agreements."""

from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, contextmanager
from itertools import chain, groupby, islice
from typing import Any, TypeVar

from sqlalchemy import Select, bindparam, func, select

from gateway.model.balance import GRID_AGREEMENTS, Agreement, Commodity
from gateway.model.party import AgreementType
from gateway.model.period import Period
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.engine.statements import Statement, in_texts
from gateway.store.estonia import known_rows
from gateway.store.estonia.agreement_rows import StoredRow, agreement_of, point_of
from gateway.store.tables import agreement, area_span, period_of

T = TypeVar("T")
ByPoint = dict[str, list[T]]
# Opens a query, and gives its agreements a few thousand points at a time.
AgreementBatches = AbstractContextManager[Iterator[ByPoint[Agreement]]]

KEY_COLUMNS = [str(column.name) for column in agreement.primary_key]

# Stored as the point of an agreement between parties.
NO_POINT = ""
_POINTS_PER_BATCH = 4000
_POINTS_PER_QUERY = 2000
_ROWS_PER_FETCH = 5000
# With more, reading every point is no slower than filtering, and SQLite limits parameters.
_MAX_PARTIES = 1000
_PORTFOLIO_PERIODS = Statement(
    select(agreement.c.valid_from, agreement.c.valid_to).filter_by(
        point=NO_POINT,
        type=AgreementType.PORTFOLIO.value,
        commodity=bindparam("commodity"),
        provider=bindparam("provider"),
        customer=bindparam("customer"),
    )
)


def rows_on_points(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> list[StoredRow]:
    """Return the rows of all agreements on the points, sorted by point."""
    is_listed = in_texts(connection, agreement.c.point, points)
    query = select(agreement).filter_by(commodity=commodity.value).where(is_listed)
    with connection.execute(query.order_by(agreement.c.point)) as result:
        return list(result.cursor.fetchall())  # The driver's own tuples.


def on_points(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> ByPoint[Agreement]:
    return dict(_group_by_point(rows_on_points(connection, commodity, points)))


def on_each_point(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> Iterator[list[Agreement]]:
    """Yield the agreements of one point at a time. There may be any number of points."""
    for start in range(0, len(points), _POINTS_PER_QUERY):
        some_points = points[start : start + _POINTS_PER_QUERY]
        yield from on_points(connection, commodity, some_points).values()


def on_points_of_operators(
    connection: Connection, commodity: Commodity, operators: Set[str]
) -> Iterator[list[Agreement]]:
    """Yield all agreements of each point on which one of the operators is a provider."""
    points = _select_points(commodity).where(agreement.c.provider.in_(operators))
    with connection.execute(_select_agreements(commodity, points)) as result:
        for _, on_point in _group_by_point(result):
            yield on_point


def between_parties(connection: Connection, commodity: Commodity) -> list[Agreement]:
    """Return the agreements that are on no point: portfolios and named suppliers."""
    return on_points(connection, commodity, [NO_POINT]).get(NO_POINT, [])


def portfolio_periods(
    connection: Connection, commodity: Commodity, provider: str, customer: str
) -> list[Period]:
    """Return the periods in which the customer is in the provider's portfolio."""
    rows = _PORTFOLIO_PERIODS.rows(
        connection, commodity=commodity.value, provider=provider, customer=customer
    )
    return [period_of(start, end) for start, end in rows]


def every_one(connection: Connection) -> Iterator[Agreement]:
    """Yield all agreements, by commodity and point. Those between parties come first."""
    query = select(agreement).order_by(*agreement.primary_key)
    with connection.execute(query.execution_options(yield_per=_ROWS_PER_FETCH)) as result:
        yield from map(agreement_of, result)


def grid_operators(connection: Connection, commodity: Commodity) -> list[str]:
    is_grid = agreement.c.type.in_([kind.value for kind in GRID_AGREEMENTS])
    query = select(agreement.c.provider).filter_by(commodity=commodity.value).where(is_grid)
    return list(connection.scalars(query.distinct()))


def providers(connection: Connection) -> list[str]:
    """Return each party that is the provider in any agreement."""
    return list(connection.scalars(select(agreement.c.provider).distinct()))


def has_points(connection: Connection, commodity: Commodity) -> bool:
    return bool(connection.scalar(select(_select_points(commodity).exists())))


def served_by(
    connection: Connection, commodity: Commodity, parties: Set[str] | None
) -> AgreementBatches:
    """Read all agreements of the points on which one of the parties has a role.

    With None, or with very many parties, it reads those of every point.
    """
    points = None
    if parties is not None and len(parties) <= _MAX_PARTIES:
        is_provider = agreement.c.provider.in_(parties)
        is_border = agreement.c.type == AgreementType.BORDER_GRID.value
        is_fed_operator = is_border & agreement.c.customer.in_(parties)
        points = _select_points(commodity).where(is_provider | is_fed_operator)
    return _read_in_batches(connection, _select_agreements(commodity, points))


def with_several_customers(connection: Connection, commodity: Commodity) -> AgreementBatches:
    """Read all agreements of the points that have had more than one customer."""
    has_several = func.min(agreement.c.customer) != func.max(agreement.c.customer)
    points = _select_points(commodity).group_by(agreement.c.point).having(has_several)
    return _read_in_batches(connection, _select_agreements(commodity, points))


def replace(connection: Connection, dropped: Sequence[StoredRow], new: Sequence[StoredRow]) -> None:
    """Delete some agreements and insert others. A changed agreement is in both lists."""
    if dropped:
        has_key = (column == bindparam(column.name) for column in agreement.primary_key)
        keys = [primary_key(row) for row in dropped]
        connection.execute(agreement.delete().where(*has_key), keys)
        known_rows.record_dropped(connection, dropped)
    insert_rows(connection, agreement, new)


def primary_key(row: StoredRow) -> dict[str, Any]:
    """Return the row's key by column. That is every column but the last, `valid_to`."""
    return dict(zip(KEY_COLUMNS, row, strict=False))


def in_batches(points: Iterator[tuple[str, list[T]]], size: int) -> Iterator[ByPoint[T]]:
    """Gather points, each given with its rows, into batches of `size` points."""
    while batch := dict(islice(points, size)):
        yield batch


def _group_by_point(rows: Iterable[Sequence[Any]]) -> Iterator[tuple[str, list[Agreement]]]:
    for point, on_point in groupby(rows, point_of):
        yield point, list(map(agreement_of, on_point))


def _select_points(commodity: Commodity) -> Select[Any]:
    query = select(agreement.c.point).filter_by(commodity=commodity.value)
    return query.where(agreement.c.point > NO_POINT).correlate(None)


def _select_agreements(commodity: Commodity, points: Select[Any] | None) -> Select[Any]:
    """Select the agreements on those points, or on all, to be streamed by point."""
    query = _select_points(commodity).with_only_columns(agreement).order_by(agreement.c.point)
    if points is not None:
        query = query.where(agreement.c.point.in_(points))
    return query.execution_options(yield_per=_ROWS_PER_FETCH)


@contextmanager
def _read_in_batches(
    connection: Connection, query: Select[Any]
) -> Iterator[Iterator[ByPoint[Agreement]]]:
    with connection.execute(query) as result:
        rows = chain.from_iterable(result.partitions())
        batches = in_batches(_group_by_point(rows), _POINTS_PER_BATCH)
        # The caller may rewrite these points' spans as it reads, which outdates the statistics.
        yield planner.analysing(connection, batches, agreement, area_span)
