"""Stored agreements, and the rows in which an import stages them."""

from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, contextmanager
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Select, bindparam, func, select

from gateway.model.balance import GRID_AGREEMENTS, Agreement, AgreementEntry, Commodity
from gateway.model.party import AgreementType
from gateway.model.period import Period
from gateway.store.engine import planner
from gateway.store.engine.database import Connection
from gateway.store.engine.inserts import insert_rows
from gateway.store.engine.statements import Statement, in_texts
from gateway.store.estonia import known_rows
from gateway.store.tables import agreement, area_span, period_of, to_micros

T = TypeVar("T")
Batch = dict[str, list[T]]
Batches = AbstractContextManager[Iterator[Batch[T]]]

# The columns of `agreement`. A staged row adds its number in the file, and whether it deletes.
AgreementRow = tuple[Any, ...]
COMMODITY, POINT, NUMBER, REMOVES = 0, 1, 7, 8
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


def stored_row(agreement: Agreement) -> AgreementRow:
    commodity, point, kind, provider, customer, (start, end) = agreement
    valid_from, valid_to = to_micros(start), end and to_micros(end)
    return _NAMES[commodity], point or "", _NAMES[kind], provider, customer, valid_from, valid_to


def primary_key(agreement: Agreement) -> dict[str, Any]:
    return dict(zip(KEY_COLUMNS, stored_row(agreement), strict=False))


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
    return dict(_by_point(rows_on_points(connection, commodity, points)))


def rows_on_points(
    connection: Connection, commodity: Commodity, points: Sequence[str]
) -> list[AgreementRow]:
    query = select(agreement).filter_by(commodity=commodity.value).order_by(agreement.c.point)
    with connection.execute(query.where(in_texts(connection, agreement.c.point, points))) as result:
        return list(result.cursor.fetchall())  # The driver's own tuples.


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


def has_points(connection: Connection, commodity: Commodity) -> bool:
    return bool(connection.scalar(select(_points(commodity).exists())))


def replace(
    connection: Connection, old: Sequence[AgreementRow], new: Sequence[AgreementRow]
) -> None:
    if old:
        is_row = (each == bindparam(each.name) for each in agreement.primary_key)
        keys = [dict(zip(KEY_COLUMNS, row, strict=False)) for row in old]
        connection.execute(agreement.delete().where(*is_row), keys)
        known_rows.note_dropped(connection, old)
    insert_rows(connection, agreement, new)


def staged_row(number: int, entry: AgreementEntry) -> AgreementRow:
    return (*stored_row(entry.agreement), number, entry.reason is not None and entry.removes)


def import_row(row: AgreementRow) -> ImportRow:
    return ImportRow(row[NUMBER], row[REMOVES], agreement_of(row))
