"""Which metering values a BRP may have. Every handler checks here."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, PointType
from gateway.model.period import Period
from gateway.store.estonia import spans

# Up to this many points are looked up one by one. For more, the whole area is read.
_MOST_LOOKED_UP = 1000


class AreaScope(NamedTuple):
    """An area at one revision, over a period."""

    estonia: Estonia
    area: Area
    revision: int
    period: Period


def entitled(scope: AreaScope, points: Sequence[str] | None = None) -> PointPeriods:
    """When the BRP is entitled to the values of these points, or of all points.

    That is while it has the supply side, or the point is a border point of its area.
    """
    estonia, area, revision, period = scope
    if points is None:
        groups = estonia.history.grouped(area, revision, period)
        in_area = PointPeriods.of_groups(
            [each for each in groups if _is_entitled(each.is_added, each.point_type)]
        )
    else:
        in_area = PointPeriods.of(
            [
                (point, item.period)
                for point in points
                for item in estonia.history.items(area, revision, spans.of_point(point), None).items
                if _is_entitled(item.in_supply_chain, item.point_type)
            ]
        )
    own_grids = estonia.source.in_own_grids(area, points)
    in_no_area = [(point, each) for point in own_grids for each in own_grids[point]]
    return PointPeriods.joined(in_area, PointPeriods.of(in_no_area)).cut_to(period)


def _is_entitled(is_added: bool, point_type: str) -> bool:
    return is_added or point_type == PointType.BORDER


def visible(estonia: Estonia, area: Area, period: Period, wanted: PointPeriods) -> PointPeriods:
    """The parts of the point periods whose values the BRP may see today.

    A BRP's own gateway holds only what the hub sent to it, so there it sees all.
    """
    if estonia.source.is_single_party:
        return wanted
    latest = estonia.source.latest(area, period, None).revision
    points = sorted(set(wanted.eics)) if len(wanted.points) <= _MOST_LOOKED_UP else None
    return wanted.intersect(entitled(AreaScope(estonia, area, latest, period), points))


def may_sum_all(scope: AreaScope) -> bool:
    """Whether sums at this revision may include values that are not `visible`.

    Only the latest may, or two revisions' sums would differ by a competitor's customer's curve.
    """
    estonia, area, revision, period = scope
    source = estonia.source
    return source.is_single_party or revision == source.latest(area, period, None).revision
