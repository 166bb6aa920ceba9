"""The plan of an import or an undo: how it changes each balance area, and whether to hold it.

The plan is read from the transaction's own new revisions, by the query behind `difference`. So a
preview cannot differ from what the import then does.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from gateway.estonia.areas import items
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.model.imports import AreaPlan, PlannedPoint
from gateway.model.months import month_period
from gateway.model.period import FOREVER, Period
from gateway.store.engine.database import Connection
from gateway.store.estonia import differences, revisions, spans
from gateway.store.estonia.differences import SpanDifference
from gateway.store.estonia.revisions import Head
from gateway.store.metering.closings import Closings
from gateway.store.spool import Spool
from gateway.store.tables import from_micros, to_micros

# A change to this many points of an area is never held, however small the area.
_NEVER_HELD = 10


class _RevisedArea(NamedTuple):
    area: Area
    old_revision: int
    new_revision: int


class AreaComparison:
    """Notes each area's revision when it is made, to compare the areas with that later."""

    def __init__(self, estonia: Estonia, connection: Connection) -> None:
        self._metering = estonia.metering
        self._connection = connection
        self._old_heads = revisions.heads(connection)

    @cached_property
    def areas(self) -> tuple[AreaPlan, ...]:
        plans = map(self._plan_of, self._revised_areas())
        # A later file may have changed back what an earlier one changed.
        return tuple(plan for plan in plans if plan.point_count)

    def points(self) -> Iterable[PlannedPoint]:
        """Return each point that changes. They are on disk, and so outlast the transaction."""
        changed = Spool(
            (revised.area, difference)
            for revised in self._revised_areas()
            for difference in differences.between(self._connection, *revised)
        )
        return (PlannedPoint(area, items.difference(area.brp, each)) for area, each in changed)

    def _revised_areas(self) -> Iterator[_RevisedArea]:
        for area, head in revisions.heads(self._connection).items():
            old_revision = self._old_heads.get(area, Head()).latest
            if head.latest != old_revision:
                yield _RevisedArea(area, old_revision, head.latest)

    def _plan_of(self, revised: _RevisedArea) -> AreaPlan:
        area = revised.area
        unreached_months = self._closed_months(area)
        if not (revised.old_revision or unreached_months):
            first, *later = revisions.records_after(self._connection, area, 0)
            if not later:  # An area's first revision has counted its points, all of them gained.
                return AreaPlan(
                    area,
                    points_before=0,
                    point_count=first.point_count,
                    points_gained=first.point_count,
                    points_lost=0,
                    effective_from=first.effective_from,
                    closed_months=(),
                )

        point_count = 0
        points_gained = 0
        points_lost = 0
        effective_from = to_micros(FOREVER)
        reached_months = []
        for difference in differences.between(self._connection, *revised):
            point_count += 1
            points_gained += not difference.before
            points_lost += not difference.after
            effective_from = min(effective_from, difference.effective_from)
            for month in _months_reached(difference, unreached_months):
                reached_months.append(month)
                del unreached_months[month]
        points_after = spans.count_points(self._connection, area)
        return AreaPlan(
            area,
            points_before=points_after - points_gained + points_lost,
            point_count=point_count,
            points_gained=points_gained,
            points_lost=points_lost,
            effective_from=from_micros(effective_from),
            closed_months=tuple(sorted(reached_months)),
        )

    def _closed_months(self, area: Area) -> dict[str, Period]:
        with self._metering.reading() as connection:
            months = {closing.month for closing in Closings(connection, area).all()}
        return {month: month_period(area.commodity, month) for month in months}


def _months_reached(difference: SpanDifference, months: dict[str, Period]) -> list[str]:
    return [month for month, period in months.items() if difference.differs_within(period)]


def reasons_to_hold(areas: Iterable[AreaPlan], percent: float) -> Iterator[str]:
    """Yield a complaint for each area that changes too much. One with no points yet never does."""
    for plan in areas:
        is_over_the_limit = 100 * plan.point_count > percent * plan.points_before
        if plan.points_before and plan.point_count > _NEVER_HELD and is_over_the_limit:
            yield (
                f"would change {plan.point_count:,} points of {plan.area.brp}'s"
                f" {plan.area.commodity} area, which has {plan.points_before:,}:"
                f" over {percent:g}% (GATEWAY_IMPORT_HOLD_PERCENT)"
            )
