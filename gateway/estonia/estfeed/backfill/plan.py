"""Decides which points and periods a backfill asks the hub for.

It asks only for what the BRP is entitled to, and so never for a competitor's customer. The hub
gives a BRP a point's values during its agreement, and for twelve months after.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.estonia.metering import access, days, gaps
from gateway.estonia.metering.packing import Array
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.calendar import utc_text
from gateway.model.months import month_period
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import from_micros, period_of, to_micros

_ACCESS_AFTER_AGREEMENT = timedelta(days=365)


class BackfillRequest(NamedTuple):
    commodity: Commodity
    first_day: date
    last_day: date
    # With none, all of the BRP's points are meant.
    points: tuple[str, ...] = ()
    # Whether to ask also for the days that have all their values.
    includes_stored: bool = False

    @property
    def days_in_words(self) -> str:
        return f"from {self.first_day} to {self.last_day}"


@dataclass(frozen=True)
class Plan:
    scope: access.AreaScope
    # When the hub last confirmed the copy of the area.
    area_as_of: datetime | None
    # All that the BRP should have values for, also of points that the hub no longer gives.
    expected: PointPeriods
    # What is to be asked for.
    wanted: PointPeriods
    # In words, what was requested and is not asked for.
    left_out: list[str]

    @property
    def commodity(self) -> Commodity:
        return self.scope.area.commodity

    def missing(self) -> PointPeriods:
        """Return what the store lacks now, of all that is expected."""
        scope = self.scope
        return gaps.missing_parts(scope.estonia, scope.area, self.expected, scope.period).union()

    def calls(self) -> Iterator[HubCall]:
        """Yield one call for each period within a month, with all the points wanted for it.

        The points are in their stored order, so that neighbouring replies rewrite the same blocks.
        """
        with self.scope.estonia.metering.reading() as connection:
            indexes = self.wanted.point_indexes(Blocks(connection, self.commodity))
        # A point that has never had a value has the index -1. Sort those last.
        sort_keys = np.where(indexes < 0, indexes.max(initial=0) + 1, indexes)
        rows = self.wanted.at(np.argsort(sort_keys, kind="stable"))
        for month in _months_of(self.commodity, self.scope.period):
            for period, points in _points_by_period(rows.cut_to(month)):
                yield HubCall(self.commodity, points, period)


def make_plan(estonia: Estonia, brp: str, request: BackfillRequest) -> Plan:
    area = Area(brp, request.commodity)
    period, left_out = _askable_period(estonia, request)
    revision, area_as_of = estonia.source.latest(area, period, page=None)
    scope = access.AreaScope(estonia, area, revision, period)

    entitled = access.entitled(scope, request.points or None)
    _require_entitlement(request.points, entitled, brp)
    expected = entitled.union().in_whole_slots(days.STEP[area.commodity])
    wanted = expected
    if not request.includes_stored:
        missing = gaps.missing_parts(estonia, area, expected, period)
        # Ask for whole days, so that points with different gaps share a call.
        missing_days = _in_whole_days(missing, area.commodity, period).union()
        wanted = expected.intersect(missing_days)

    is_former = _former_point_mask(scope, wanted)
    if is_former.any():
        count = len(np.unique(wanted.points[is_former]))
        left_out.append(f"{count:,} of the points, which left the BRP over twelve months ago")
    return Plan(scope, area_as_of, expected, wanted=wanted.at(~is_former), left_out=left_out)


def _askable_period(estonia: Estonia, request: BackfillRequest) -> tuple[Period, list[str]]:
    """Cut the requested days to what is past and still kept. Also say what that leaves out."""
    if request.last_day < request.first_day:
        raise Refusal(Cause.EMPTY_PERIOD, "The last day is before the first")
    calendar = request.commodity.calendar
    first_day_kept = date.fromordinal(estonia.first_day_kept)
    step = days.STEP[request.commodity]
    present_slot_start = from_micros(to_micros(estonia.clock()) // step * step)
    start = calendar.start_of(request.first_day)
    end = calendar.end_of(request.last_day)

    left_out = []
    if request.first_day < first_day_kept:
        left_out.append(f"the days before {first_day_kept}, which GATEWAY_METERING_DAYS drops")
        start = calendar.start_of(first_day_kept)
    if end > present_slot_start:
        left_out.append(f"the periods from {utc_text(present_slot_start)} on, which are not over")
        end = present_slot_start
    if end <= start:
        message = (
            f"There is nothing to ask for, since a backfill leaves out {' and '.join(left_out)}"
        )
        raise Refusal(Cause.EMPTY_PERIOD, message)
    return Period(start, end), left_out


def _require_entitlement(points: tuple[str, ...], entitled: PointPeriods, brp: str) -> None:
    if not points:
        return
    not_entitled = sorted(set(points) - set(entitled.eics))
    if not_entitled:
        message = f"{brp} is not entitled to the values of {', '.join(not_entitled)} for these days"
        raise Refusal(Cause.FORBIDDEN, message)


def _in_whole_days(rows: PointPeriods, commodity: Commodity, period: Period) -> PointPeriods:
    """Widen each row, which must lie in the period, to the market days that it touches."""
    market_days = list(days.days_in(commodity, period))
    # The start of each day, and the end of the last.
    edges = np.array([*(day.start for day in market_days), market_days[-1].end])
    starts = edges[np.searchsorted(edges, rows.starts, "right") - 1]
    ends = edges[np.searchsorted(edges, rows.ends, "left")]
    return PointPeriods(rows.points, starts, ends, rows.labels)


def _former_point_mask(scope: access.AreaScope, rows: PointPeriods) -> Array:
    """Return, by row, whether the BRP has had no right to its point for twelve months."""
    now = scope.estonia.clock()
    last_year = Period(now - _ACCESS_AFTER_AGREEMENT, now)
    is_old = rows.ends <= to_micros(last_year.start)
    if not is_old.any():
        return is_old
    recent_points = access.entitled(scope._replace(period=last_year)).points
    marked: Array = is_old & ~np.isin(rows.points, recent_points)
    return marked


def _months_of(commodity: Commodity, period: Period) -> Iterator[Period]:
    start = period.start
    while start < period.until:
        month = month_period(commodity, f"{commodity.calendar.day_of(start):%Y-%m}")
        yield month
        start = month.until


def _points_by_period(rows: PointPeriods) -> Iterator[tuple[Period, tuple[str, ...]]]:
    """Group the rows that have the same start and end, keeping their order within each group."""
    rows = rows.at(np.lexsort((rows.ends, rows.starts)))
    is_first = (np.diff(rows.starts, prepend=-1) != 0) | (np.diff(rows.ends, prepend=-1) != 0)
    firsts = np.flatnonzero(is_first).tolist()
    for first, end in pairwise([*firsts, len(rows.points)]):
        period = period_of(int(rows.starts[first]), int(rows.ends[first]))
        yield period, tuple(rows.at(slice(first, end)).eics)
