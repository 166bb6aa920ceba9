"""Which metering values a BRP may see. Every handler checks here.

A BRP is **entitled** to a point's values while it has the point's supply side, or the point is a
border point of its area. Those values are **visible** to it, and so are any that it has received
itself. Any other point of its area is a competitor's customer, whose values it may not see.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gateway.estonia.metering import received
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, PointType
from gateway.model.period import Period
from gateway.model.problem import Refusal
from gateway.store.estonia import spans
from gateway.store.metering import receipts
from gateway.store.metering.blocks import Blocks

# Up to this many points are looked up one by one. For more, the whole area is read.
_MAX_LOOKED_UP = 1000


class AreaScope(NamedTuple):
    """An area at one revision, over a period."""

    estonia: Estonia
    area: Area
    revision: int
    period: Period


def entitled(
    scope: AreaScope, points: Sequence[str] | None = None, in_area_only: bool = False
) -> PointPeriods:
    """Return when the BRP is entitled to the values of these points, or of all points.

    A point that it supplies in its own grid is in no area. `in_area_only` leaves those out.
    """
    in_area = _entitled_in_area(scope, points)
    own_grids = {} if in_area_only else scope.estonia.source.in_own_grids(scope.area, points)
    in_no_area = PointPeriods.of(
        [(point, period) for point, periods in own_grids.items() for period in periods]
    )
    return PointPeriods.joined(in_area, in_no_area).cut_to(scope.period)


def _entitled_in_area(scope: AreaScope, points: Sequence[str] | None) -> PointPeriods:
    estonia, area, revision, period = scope
    if points is None:
        groups = estonia.history.grouped(area, revision, period)
        return PointPeriods.of_groups(
            [group for group in groups if is_entitled(group.is_added, group.point_type)]
        )
    pairs = []
    for point in points:
        listing = estonia.history.items(area, revision, spans.of_point(point), None)
        for item in listing.items:
            if is_entitled(item.in_supply_chain, item.point_type):
                pairs.append((point, item.period))
    return PointPeriods.of(pairs)


def is_entitled(is_added: bool, point_type: str) -> bool:
    """Whether the BRP is entitled to the values of a point of its area.

    A point is added to the area while the BRP has its supply side, and is otherwise subtracted.
    """
    return is_added or point_type == PointType.BORDER


def visible(estonia: Estonia, area: Area, period: Period, wanted: PointPeriods) -> PointPeriods:
    """Return the parts of the wanted rows whose values the BRP may see today.

    Those are the values that the latest revision entitles it to, and those that it has received
    itself. The latter are still given while the hub cannot be asked for the area.
    """
    with estonia.metering.reading() as connection:
        has_received = receipts.has_any(connection, area)
        needs_current_area = not has_received and Blocks(connection, area.commodity).has_values()
    try:
        revision = estonia.source.latest(area, period, page=None).revision
    except Refusal:
        if needs_current_area:
            raise
        revision = estonia.history.head(area).latest

    points = sorted(set(wanted.eics)) if len(wanted.points) <= _MAX_LOOKED_UP else None
    allowed = entitled(AreaScope(estonia, area, revision, period), points)
    if has_received:
        not_entitled = _not_fully_covered(wanted, allowed)
        with estonia.metering.reading() as connection:
            received_periods = received.periods(connection, area, period, not_entitled)
        allowed = PointPeriods.joined(allowed, received_periods).union()
    return wanted.intersect(allowed)


def _not_fully_covered(wanted: PointPeriods, allowed: PointPeriods) -> PointPeriods:
    """Return the wanted rows of which some part is not allowed."""
    allowed_parts = wanted.numbered().intersect(allowed)  # A part's label is its wanted row.
    uncovered_time = wanted.ends - wanted.starts  # An element for each wanted row.
    np.subtract.at(uncovered_time, allowed_parts.labels, allowed_parts.ends - allowed_parts.starts)
    return wanted.at(uncovered_time != 0)


def may_sum_all(scope: AreaScope) -> bool:
    """Whether sums at this revision may include values that are not `visible`.

    Only the latest revision's may. Otherwise the BRP could subtract the sums of two revisions that
    differ by one point, and so get the values of a competitor's customer.
    """
    return scope.revision == scope.estonia.history.head(scope.area).latest
