"""Which metering values a BRP may have. Every handler checks here."""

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
_MOST_LOOKED_UP = 1000


class AreaScope(NamedTuple):
    """An area at one revision, over a period."""

    estonia: Estonia
    area: Area
    revision: int
    period: Period


def entitled(
    scope: AreaScope, points: Sequence[str] | None = None, in_area_only: bool = False
) -> PointPeriods:
    """When the BRP is entitled to the values of these points, or of all points.

    That is while it has the supply side, or the point is a border point of its area.
    """
    estonia, area, revision, period = scope
    if points is None:
        groups = estonia.history.grouped(area, revision, period)
        in_area = PointPeriods.of_groups(
            [each for each in groups if is_entitled(each.is_added, each.point_type)]
        )
    else:
        in_area = PointPeriods.of(
            [
                (point, item.period)
                for point in points
                for item in estonia.history.items(area, revision, spans.of_point(point), None).items
                if is_entitled(item.in_supply_chain, item.point_type)
            ]
        )
    own_grids = {} if in_area_only else estonia.source.in_own_grids(area, points)
    in_no_area = [(point, each) for point in own_grids for each in own_grids[point]]
    return PointPeriods.joined(in_area, PointPeriods.of(in_no_area)).cut_to(period)


def is_entitled(is_added: bool, point_type: str) -> bool:
    return is_added or point_type == PointType.BORDER


def visible(estonia: Estonia, area: Area, period: Period, wanted: PointPeriods) -> PointPeriods:
    """The parts of the point periods whose values the BRP may see today.

    Those are the values that it is entitled to, and those that it has received itself. The latter
    are still given while the hub cannot be asked for the area.
    """
    with estonia.metering.reading() as connection:
        has_received = receipts.has_any(connection, area)
        needs_area = not has_received and Blocks(connection, area.commodity).has_values()
    try:
        latest = estonia.source.latest(area, period, None).revision
    except Refusal:
        if needs_area:
            raise
        latest = estonia.history.head(area).latest
    points = sorted(set(wanted.eics)) if len(wanted.points) <= _MOST_LOOKED_UP else None
    allowed = entitled(AreaScope(estonia, area, latest, period), points)
    if has_received:
        with estonia.metering.reading() as connection:
            own = received.periods(connection, area, period, _not_covered(wanted, allowed))
        allowed = PointPeriods.joined(allowed, own).union()
    return wanted.intersect(allowed)


def _not_covered(wanted: PointPeriods, allowed: PointPeriods) -> PointPeriods:
    """The wanted rows of which some part is not allowed."""
    parts = wanted.numbered().intersect(allowed)
    uncovered = wanted.ends - wanted.starts
    np.subtract.at(uncovered, parts.labels, parts.ends - parts.starts)
    return wanted.at(uncovered != 0)


def may_sum_all(scope: AreaScope) -> bool:
    """Whether sums at this revision may include values that are not `visible`.

    Only the latest may, or two revisions' sums would differ by a competitor's customer's curve.
    """
    return scope.revision == scope.estonia.history.head(scope.area).latest
