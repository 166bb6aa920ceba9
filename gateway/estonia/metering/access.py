"""Which metering values a BRP may have. Every handler asks here."""

from collections.abc import Sequence

from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, PointType
from gateway.model.period import Period
from gateway.store.estonia import spans

# Up to this many points are looked up one by one. For more, the whole area is read.
_MOST_LOOKED_UP = 1000


def entitled(
    estonia: Estonia, area: Area, revision: int, period: Period, points: Sequence[str] | None = None
) -> PointPeriods:
    """When the BRP is entitled to the values of these points, or of all points.

    That is while it has the supply side, or the point is a border point of its area.
    """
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
    in_no_area = PointPeriods.of(
        [(point, each) for point in own_grids for each in own_grids[point]]
    )
    return PointPeriods.joined(in_area, in_no_area).cut_to(period)


def _is_entitled(is_added: bool, point_type: str) -> bool:
    return is_added or point_type == PointType.BORDER


def visible(estonia: Estonia, area: Area, period: Period, members: PointPeriods) -> PointPeriods:
    """The parts of the members whose values the BRP may see today.

    A BRP's own gateway holds only what the hub sent to it, so there it sees all.
    """
    if estonia.source.is_single_party:
        return members
    latest = estonia.source.latest(area, period, None).revision
    points = sorted(set(members.names)) if len(members.points) <= _MOST_LOOKED_UP else None
    return members.intersect(entitled(estonia, area, latest, period, points))


def may_sum_all(estonia: Estonia, area: Area, revision: int, period: Period) -> bool:
    """Whether sums at this revision may include values that are not `visible`.

    Only those at the latest may. Otherwise the sums at two revisions would differ by the curve of
    one competitor's customer.
    """
    source = estonia.source
    return source.is_single_party or revision == source.latest(area, period, None).revision
