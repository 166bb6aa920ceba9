"""The handler of `energy`: the sums of the present, or of a closing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.period_sums import PeriodSums, area_rows, period_sums
from gateway.estonia.settlement.stored_report import outdated_days, resolutions_used
from gateway.estonia.settlement.sums import AreaState, Sums
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.listing import TemplatedRow, TemplatedRows
from gateway.model.metering import Energy, EnergyListing, EnergyQuestion, Resolution
from gateway.model.problem import Cause, Refusal
from gateway.store.metering import closings

# The breakdown is long, so its rows are filled into templates. These stand for a row's values while
# a template is encoded: its start, its two parties, and the quantities and the counts of Sums.
_PLACEHOLDERS: tuple[Any, ...] = (
    datetime(1001, 1, 1, tzinfo=UTC),
    "(operator)",
    "(supplier)",
    *(100_001.125 + n for n in range(4)),
    *(10**17 + n for n in range(3)),
)

# Opens the state that is summed. It is called only once the reply's items are read.
_OpenState = Callable[[], AbstractContextManager[AreaState]]


class _GroupRowShape(NamedTuple):
    """What decides the attributes of a row of the breakdown. Each shape has one template."""

    is_added: bool
    has_supplier: bool
    has_net: bool
    is_reported: bool = False
    is_outdated: bool = False


def energy(estonia: Estonia, area: Area, request: EnergyQuestion) -> EnergyListing:
    """Return a row for each period, or with the breakdown one for each period and group."""
    if request.closing_id is None:
        listing, open_state = _prepare_present(estonia, area, request)
    else:
        listing, open_state = _prepare_closing(estonia, area, request, request.closing_id)
    has_net = area.commodity is Commodity.ELECTRICITY

    def all_sums() -> Iterator[PeriodSums]:
        with open_state() as state:
            yield from period_sums(state, area.commodity, request.period, request.resolution)

    def whole_area_rows() -> Iterator[Energy]:
        for periods in all_sums():
            yield from area_rows(periods, has_net)

    def group_batches(write: Callable[[Any], Any]) -> Iterator[list[TemplatedRow]]:
        for periods in all_sums():
            yield from _group_rows(periods, write, has_net)

    if request.breakdown:
        return listing._replace(items=TemplatedRows(group_batches, _group_energy, _PLACEHOLDERS))
    return listing._replace(items=whole_area_rows())


def resolution_that_adds_up(estonia: Estonia, area: Area, closing_id: int) -> Resolution | None:
    """Return the finest resolution whose rows add up to the closing, or None for the default.

    An electricity report by the hour or the day counts in the closing, but not in finer rows.
    """
    if area.commodity is Commodity.GAS:  # Its hours have a whole day's sum in the first.
        return None
    used: set[Resolution] = set()
    with estonia.metering.reading() as connection:
        state = Closed(connection, area, closing_id)
        for day in days.days_in(area.commodity, state.period):
            used |= resolutions_used(state, day)
    return next((each for each in (Resolution.DAY, Resolution.HOUR) if each in used), None)


def _prepare_present(
    estonia: Estonia, area: Area, request: EnergyQuestion
) -> tuple[EnergyListing, _OpenState]:
    """Return the listing without its items, and a way to open the revision that is asked for."""
    period = request.period
    revision, area_as_of = estonia.source.resolve_revision(
        area, period, page=None, revision=request.revision
    )
    first_day, last_day = days.ordinals(area.commodity, period)
    with estonia.metering.reading() as connection:
        report_days = closings.report_days(connection, area, first_day, last_day)
    scope = AreaScope(estonia, area, revision, period)
    members = None
    has_outdated_report = False
    if report_days:
        with present.reading(scope) as state:
            members = state.members
            has_outdated_report = any(outdated_days(state, area.commodity, period))
    listing = EnergyListing(
        items=(),
        as_of=estonia.oldest_as_of(area, area_as_of),
        revision=revision,
        has_report=True if report_days else None,
        has_outdated_report=True if has_outdated_report else None,
    )
    return listing, partial(present.reading, scope, members)


def _prepare_closing(
    estonia: Estonia, area: Area, request: EnergyQuestion, closing_id: int
) -> tuple[EnergyListing, _OpenState]:
    """Return the listing without its items, and a way to open the closing."""

    @contextmanager
    def open_closing() -> Iterator[Closed]:
        with estonia.metering.reading() as connection:
            yield Closed(connection, area, closing_id)

    with open_closing() as state:
        if not state.period.covers(request.period):
            message = f"The period must lie in {state.closing.month}, the month of that closing"
            raise Refusal(Cause.INCONSISTENT, message)
        has_report = any(state.report(day) for day in days.days_in(area.commodity, request.period))
        has_outdated_report = any(outdated_days(state, area.commodity, request.period))
    listing = EnergyListing(
        items=(),
        as_of=state.closing.as_of,
        revision=state.closing.revision,
        closing_id=state.closing.closing_id,
        has_report=True if has_report else None,
        has_outdated_report=True if has_outdated_report else None,
    )
    return listing, open_closing


def _group_rows(
    periods: PeriodSums, write: Callable[[Any], Any], has_net: bool
) -> Iterator[list[TemplatedRow]]:
    """Yield a batch for each period, with a row for each group that has points in it.

    `write` encodes an instant, or a whole list of numbers, for the reply's format.
    """
    groups = periods.groups
    operators = [group.grid_operator for group in groups]
    suppliers = [group.supplier for group in groups]
    usual_shapes = [
        _GroupRowShape(
            is_added=not group.is_subtracted,
            has_supplier=bool(group.supplier),
            has_net=has_net,
        )
        for group in groups
    ]
    # The report stands in only for subtracted groups.
    reported_shape = _GroupRowShape(
        is_added=False, has_supplier=False, has_net=has_net, is_reported=True
    )
    outdated_shape = reported_shape._replace(is_outdated=True)
    # Each field becomes nested lists, by period and then by group.
    fields = periods.sums.in_kwh().apply(lambda matrix: matrix.T.tolist())
    sums_by_period = map(Sums, *fields)
    for start, sums, is_reported, is_outdated in zip(
        periods.starts, sums_by_period, periods.is_reported.T, periods.is_outdated.T, strict=True
    ):
        shapes = usual_shapes.copy()
        for position in np.flatnonzero(is_reported).tolist():
            shapes[position] = outdated_shape if is_outdated[position] else reported_shape
        # For speed, each group's values are a plain tuple, in the order of _PLACEHOLDERS.
        values = zip(repeat(write(start)), operators, suppliers, *map(write, sums))
        rows = zip(shapes, values, strict=True)
        yield list(compress(rows, selectors=sums.points))


def _group_energy(
    shape: _GroupRowShape, start: datetime, operator: str, supplier: str, *sum_fields: Any
) -> Energy:
    """Build one row of the breakdown, from its values or from their placeholders."""
    sums = Sums(*sum_fields)
    return Energy(
        start,
        points=sums.points,
        missing=sums.missing,
        estimated=sums.estimated,
        is_added=shape.is_added,
        grid_operator=operator,
        supplier=supplier if shape.has_supplier else None,
        given=sums.production,
        taken=sums.consumption,
        net_given=sums.net_production if shape.has_net else None,
        net_taken=sums.net_consumption if shape.has_net else None,
        is_reported=True if shape.is_reported else None,
        report_outdated=True if shape.is_outdated else None,
    )
