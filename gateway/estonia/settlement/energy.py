"""The handler of `energy`: the sums of the present, or of a closing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import compress, repeat
from typing import Any

from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.period_sums import PeriodSums, area_rows, period_sums
from gateway.estonia.settlement.sums import AreaState, Sums
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.listing import TemplatedRow, TemplatedRows
from gateway.model.metering import Energy, EnergyListing, EnergyQuestion
from gateway.model.problem import Cause, Refusal
from gateway.store.metering import closings

# For the row template: a start, two parties and the fields of Sums.
_PLACEHOLDERS: tuple[Any, ...] = (
    datetime(1001, 1, 1, tzinfo=UTC),
    "(operator)",
    "(supplier)",
    *(100_001.125 + n for n in range(4)),
    *(10**17 + n for n in range(3)),
)

_OpenState = Callable[[], AbstractContextManager[AreaState]]


def energy(estonia: Estonia, area: Area, request: EnergyQuestion) -> EnergyListing:
    of_source = _of_the_present if request.closing_id is None else _of_a_closing
    listing, open_state = of_source(estonia, area, request)
    has_net = area.commodity is Commodity.ELECTRICITY

    def sums() -> Iterator[PeriodSums]:
        with open_state() as state:
            yield from period_sums(state, area.commodity, request.period, request.resolution)

    def batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        for each in sums():
            yield from _group_rows(each, write, has_net)

    if request.breakdown:
        return listing._replace(items=TemplatedRows(batches, _group_energy, _PLACEHOLDERS))
    return listing._replace(items=(row for each in sums() for row in area_rows(each, has_net)))


def _of_the_present(
    estonia: Estonia, area: Area, request: EnergyQuestion
) -> tuple[EnergyListing, _OpenState]:
    period = request.period
    revision, as_of = estonia.source.resolve_revision(area, period, None, request.revision)
    with estonia.metering.reading() as connection:
        report_days = closings.report_days(connection, area, *days.ordinals(area.commodity, period))
    as_of, scope = estonia.oldest_as_of(area, as_of), AreaScope(estonia, area, revision, period)
    listing = EnergyListing((), None, as_of, revision, has_report=bool(report_days) or None)
    return listing, partial(present.reading, scope)


def _of_a_closing(
    estonia: Estonia, area: Area, request: EnergyQuestion
) -> tuple[EnergyListing, _OpenState]:
    @contextmanager
    def reading() -> Iterator[Closed]:
        with estonia.metering.reading() as connection:
            yield Closed(connection, area, request.closing_id or 0)

    with reading() as state:
        if not state.period.covers(request.period):
            message = f"The period must lie in {state.closing.month}, the month of that closing"
            raise Refusal(Cause.INCONSISTENT, message)
        has_report = any(map(state.report, days.days_in(area.commodity, request.period)))
    closing = state.closing
    about = closing.as_of, closing.revision, closing.closing_id, has_report or None
    return EnergyListing((), None, *about), reading


def _group_rows(
    periods: PeriodSums, write: Callable[[Any], Any], has_net: bool
) -> Iterator[list[TemplatedRow]]:
    """For each period, a row for each group that has points in it."""
    groups, by_period = periods.groups, periods.sums.in_kwh().apply(lambda each: each.T.tolist())
    plain = [(not each.is_subtracted, bool(each.supplier), has_net, False) for each in groups]
    operators, suppliers = [e.grid_operator for e in groups], [e.supplier for e in groups]
    for start, sums, flags in zip(
        periods.starts, map(Sums, *by_period), periods.is_reported.T, strict=True
    ):
        shapes = plain.copy()
        for n in flags.nonzero()[0].tolist():
            shapes[n] = False, False, has_net, True
        values = zip(repeat(write(start)), operators, suppliers, *map(write, sums))
        yield list(compress(zip(shapes, values, strict=True), sums.points))


def _group_energy(shape: Any, start: datetime, operator: str, supplier: str, *sums: Any) -> Energy:
    (is_added, has_supplier, has_net, is_reported), kwh = shape, Sums(*sums)
    return Energy(start, kwh.points, kwh.missing, kwh.estimated, is_added, operator)._replace(
        supplier=supplier if has_supplier else None,
        given=kwh.production,
        taken=kwh.consumption,
        net_given=kwh.net_production if has_net else None,
        net_taken=kwh.net_consumption if has_net else None,
        is_reported=is_reported or None,
    )
