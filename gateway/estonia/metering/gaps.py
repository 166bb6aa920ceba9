"""The handler of `gaps`: the periods without values that the BRP is entitled to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import access, days
from gateway.estonia.metering.point_periods import PointPeriods, stored_days, values_of
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.listing import Listing
from gateway.model.metering import Gap, GapQuestion
from gateway.model.period import Period
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_GAPS_A_BATCH = 10_000


def gaps(estonia: Estonia, area: Area, request: GapQuestion) -> Listing[Gap]:
    period, page = request.period, request.page
    revision, as_of = estonia.source.latest(area, period, page)
    scope = access.AreaScope(estonia, area, revision, period)
    entitled = access.entitled(scope, in_area_only=request.in_sums_only)
    entitled = entitled.in_whole_slots(days.STEP[area.commodity])
    as_of = estonia.oldest_as_of(area, as_of)
    missing = _missing(estonia, area, entitled, period).union()
    shown = missing.at(page.rows) if page else missing

    def stream() -> Iterator[Gap]:
        for first in range(0, len(shown.points), _GAPS_A_BATCH):
            batch = shown.at(slice(first, first + _GAPS_A_BATCH))
            periods = map(period_of, batch.starts.tolist(), batch.ends.tolist())
            yield from map(Gap, batch.eics, periods)

    return Listing(stream(), page.among(len(missing.points)) if page else None, as_of, revision)


class Coverage(NamedTuple):
    """How many values the BRP is entitled to, and how many of them are missing."""

    expected: int
    missing: int
    # Whether any of its points has ever had a value.
    is_metered: bool


def coverage(scope: access.AreaScope) -> Coverage:
    estonia, area, _, period = scope
    entitled = access.entitled(scope).in_whole_slots(step := days.STEP[area.commodity])
    missing = _missing(estonia, area, entitled, period)
    with estonia.metering.reading() as connection:
        indexes = entitled.point_indexes(Blocks(connection, area.commodity))
    expected, lacking = (int((e.ends - e.starts).sum() // step) for e in (entitled, missing))
    return Coverage(expected, lacking, bool((indexes >= 0).any()))


def _missing(estonia: Estonia, area: Area, periods: PointPeriods, period: Period) -> PointPeriods:
    """Find the gap before each run of values, and after the last. A gap may span days."""
    parts, covered_until = [], periods.starts.copy()
    with estonia.metering.reading() as connection:
        blocks = Blocks(connection, area.commodity)
        indexes = periods.point_indexes(blocks)
        for day in stored_days(blocks, period):
            for chunk in values_of(blocks, day, periods, indexes):
                at, slots = np.nonzero(np.diff(chunk.has_value, prepend=False, append=False))
                rows, edges = chunk.rows[at[::2]], day.start + slots * day.step
                starts, ends = edges[::2], edges[1::2]
                is_first = np.diff(rows, prepend=-1) != 0
                before = np.where(is_first, covered_until[rows], np.roll(ends, 1))
                parts.append(
                    PointPeriods(periods.points[rows], before, starts, rows).at(before < starts)
                )
                np.maximum.at(covered_until, rows, ends)
    rest = PointPeriods(periods.points, covered_until, periods.ends, periods.labels)
    return PointPeriods.joined(*parts, rest.at(covered_until < periods.ends))
