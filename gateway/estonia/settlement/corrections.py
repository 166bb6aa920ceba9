"""The handler of `corrections`: a later state of a month, less an earlier one."""

from collections.abc import Callable, Iterator, Sequence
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
from gateway.estonia.settlement.period_sums import slots_a_row
from gateway.estonia.settlement.point_changes import PointChanges
from gateway.estonia.settlement.reported import with_report
from gateway.estonia.settlement.sums import AreaState
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import Correction, CorrectionsBy, CorrectionsQuestion
from gateway.model.listing import Listing
from gateway.model.metering import Resolution
from gateway.model.problem import Cause, Refusal


def corrections(estonia: Estonia, area: Area, request: CorrectionsQuestion) -> Listing[Correction]:
    as_of, page, commodity = None, request.page, area.commodity
    if request.to_closing_id is None:
        with estonia.metering.reading() as connection:
            closed = Closed(connection, area, request.closing_id)
        check_kept(estonia, closed.closing.month)
        as_of = estonia.oldest_as_of(area, estonia.source.latest(area, closed.period, None).as_of)
    with comparing(estonia, area, request.closing_id, request.to_closing_id) as comparison:
        rows: Sequence[Any]
        if request.by is CorrectionsBy.PERIOD:
            rows = [
                (wh, {"start": start}) for start, wh in comparison.by_period(request.resolution)
            ]
        else:
            rows = PointChanges(comparison.earlier, comparison.later, comparison.changed_days)
    shown = range(len(rows))[page.rows] if page else range(len(rows))
    items = (_correction(commodity, *rows[n]) for n in shown)
    return Listing(items, page.among(len(rows)) if page else None, as_of, comparison.revision)


def _correction(commodity: Commodity, wh: list[int], about: dict[str, Any]) -> Correction:
    production, consumption, *net = wh
    net_pair = (each / 1000 if commodity is Commodity.ELECTRICITY else None for each in net)
    kwh = production / 1000, consumption / 1000, *net_pair, (production - consumption) / 1000
    return Correction(*kwh, **about)  # type: ignore[arg-type]


class Comparison:
    def __init__(self, area: Area, earlier: Closed, later: AreaState, revision: int) -> None:
        self.earlier, self.later, self.revision = earlier, later, revision
        month = days.days_in(area.commodity, earlier.period)
        # The days whose sums may differ, each with its later version.
        self.changed_days = {d: v for d in month if (v := later.version(d)) != earlier.version(d)}

    def by_period(
        self, resolution: Resolution | None, on_day: Callable[[], None] = lambda: None
    ) -> list[tuple[datetime, list[int]]]:
        """Each period's start and its four changes in Wh, if it has any."""
        changes: dict[datetime, Array] = {}
        for day in self.changed_days:
            by_slot = _area_quantities(self.later, day) - _area_quantities(self.earlier, day)
            firsts = range(0, day.slots, slots_a_row(day, resolution))
            for first, wh in zip(firsts, np.add.reduceat(by_slot, firsts, axis=1).T, strict=True):
                is_monthly = resolution is Resolution.MONTH
                start = self.earlier.period.start if is_monthly else day.start_of(first)
                changes[start] = changes.get(start, 0) + wh
            on_day()
        return [(start, wh.tolist()) for start, wh in changes.items() if wh.any()]


def _area_quantities(state: AreaState, day: MeteringDay) -> Array:
    of_day = with_report(state.sums(day), state.report(day))
    return np.stack([signs_of(of_day.groups) @ each for each in of_day.sums.quantities])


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
        if (later := Closed(connection, area, to_closing_id)).period != earlier.period:
            message = f"toClosingId must be a closing of the same month, {earlier.closing.month}"
            raise Refusal(Cause.INCONSISTENT, message)
        yield Comparison(area, earlier, later, later.closing.revision)
