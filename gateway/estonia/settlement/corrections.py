"""The handler of `corrections`: a later state of a month, less an earlier one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np

from gateway.estonia.metering import days
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.packing import Array
from gateway.estonia.settlement import present
from gateway.estonia.settlement.closed import Closed
from gateway.estonia.settlement.closing import check_kept
from gateway.estonia.settlement.members import signs_of
from gateway.estonia.settlement.period_sums import slots_per_period
from gateway.estonia.settlement.point_changes import PointChange, changes_by_point
from gateway.estonia.settlement.stored_report import with_report
from gateway.estonia.settlement.sums import AreaState
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import Correction, CorrectionsBy, CorrectionsQuestion
from gateway.model.listing import Listing, Page
from gateway.model.metering import Resolution
from gateway.model.problem import Cause, Refusal


def corrections(estonia: Estonia, area: Area, request: CorrectionsQuestion) -> Listing[Correction]:
    as_of = None
    if request.to_closing_id is None:
        as_of = _refresh_present(estonia, area, request.closing_id)
    page = request.page
    with comparing(estonia, area, request.closing_id, request.to_closing_id) as comparison:
        if request.by is CorrectionsBy.PERIOD:
            periods = comparison.by_period(request.resolution)
            count = len(periods)
            on_page = (periods[n] for n in _row_numbers(page, count))
            items = (_correction(area.commodity, wh, start=start) for start, wh in on_page)
        else:
            points = changes_by_point(comparison.earlier, comparison.later, comparison.changed_days)
            count = len(points)
            items = (
                _point_correction(area.commodity, points[n]) for n in _row_numbers(page, count)
            )
    paging = page.among(count) if page else None
    return Listing(items, paging, as_of, comparison.revision)


def _refresh_present(estonia: Estonia, area: Area, closing_id: int) -> datetime | None:
    """Bring the area up to date for the closing's month, and return how fresh the hub's data is.

    Refuse if the month's values have expired, since its present is then not known.
    """
    with estonia.metering.reading() as connection:
        closed = Closed(connection, area, closing_id)
    check_kept(estonia, closed.closing.month)
    latest = estonia.source.latest(area, closed.period, page=None)
    return estonia.oldest_as_of(area, latest.as_of)


def _row_numbers(page: Page | None, count: int) -> range:
    return range(count)[page.rows] if page else range(count)


def _point_correction(commodity: Commodity, change: PointChange) -> Correction:
    return _correction(
        commodity,
        change.wh,
        point=change.point,
        grid_operator=change.grid_operator,
        cause=change.cause,
        first_day=change.first_day,
        last_day=change.last_day,
    )


def _correction(commodity: Commodity, wh: list[int], **other_fields: Any) -> Correction:
    production, consumption, net_production, net_consumption = wh
    has_net = commodity is Commodity.ELECTRICITY
    return Correction(
        production=production / 1000,
        consumption=consumption / 1000,
        net_production=net_production / 1000 if has_net else None,
        net_consumption=net_consumption / 1000 if has_net else None,
        saldo=(production - consumption) / 1000,
        **other_fields,
    )


class Comparison:
    """A closing, and a later state of its month. `revision` is that of the later state."""

    def __init__(self, area: Area, earlier: Closed, later: AreaState, revision: int) -> None:
        self.earlier = earlier
        self.later = later
        self.revision = revision
        # The days whose sums may differ, in order, each with its later version.
        self.changed_days: dict[MeteringDay, str] = {}
        for day in days.days_in(area.commodity, earlier.period):
            later_version = later.version(day)
            if later_version != earlier.version(day):
                self.changed_days[day] = later_version

    def by_period(
        self, resolution: Resolution | None, on_day: Callable[[], None] = lambda: None
    ) -> list[tuple[datetime, list[int]]]:
        """Return the start of each period that changed, with its four quantities' change in Wh.

        They are plain tuples and lists, since an alert's stored version is a digest of their repr.
        """
        is_monthly = resolution is Resolution.MONTH
        changes: dict[datetime, Array] = {}
        for day in self.changed_days:
            by_slot = _area_quantities(self.later, day) - _area_quantities(self.earlier, day)
            first_slots = range(0, day.slots, slots_per_period(day, resolution))
            by_period_and_quantity = np.add.reduceat(by_slot, first_slots, axis=1).T
            for first_slot, wh in zip(first_slots, by_period_and_quantity, strict=True):
                start = self.earlier.period.start if is_monthly else day.start_of(first_slot)
                changes[start] = changes.get(start, 0) + wh
            on_day()
        return [(start, wh.tolist()) for start, wh in changes.items() if wh.any()]


def _area_quantities(state: AreaState, day: MeteringDay) -> Array:
    """Return the area's Wh by quantity and slot: its added groups less its subtracted ones."""
    day_sums = with_report(state.sums(day), state.report(day))
    signs = signs_of(day_sums.groups)
    return np.stack([signs @ by_group_and_slot for by_group_and_slot in day_sums.sums.quantities])


@contextmanager
def comparing(
    estonia: Estonia, area: Area, closing_id: int, to_closing_id: int | None = None
) -> Iterator[Comparison]:
    """Compare a closing with a later one, or else with what is stored now."""
    with estonia.metering.reading() as connection:
        earlier = Closed(connection, area, closing_id)
        if to_closing_id is None:
            with present.reading_latest(estonia, area, earlier.period) as state:
                yield Comparison(area, earlier, state, state.scope.revision)
            return
        later = Closed(connection, area, to_closing_id)
        if later.period != earlier.period:
            rule = f"must be a closing of the same month, {earlier.closing.month}"
            raise Refusal(
                Cause.INCONSISTENT, f"toClosingId {rule}", plain_message=f"The later closing {rule}"
            )
        yield Comparison(area, earlier, later, later.closing.revision)
