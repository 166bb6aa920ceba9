"""Gives the reports that release 0.3.0 stored a record of their groups' points.

That release kept neither the points nor the time of an import. But Elering reports a day only
after it has begun. So if a group's points on that day are the same in every revision since then,
they are also those at the import. Any other report may be outdated, and counts as such.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from gateway.estonia.areas.history import History
from gateway.estonia.metering import days
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.settlement import stored_report
from gateway.estonia.settlement.members import Members
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, BalanceItem
from gateway.model.party import PointRole
from gateway.model.period import ALWAYS, BEGINNING, Period, union
from gateway.store import legacy
from gateway.store.metering import closings
from gateway.store.tables import period_of

# Equals no group's digest, so the row is outdated until it is imported again.
_UNKNOWN_POINTS = "unknown"


class _GroupChange(NamedTuple):
    """A period in which a revision changed the points of a subtracted group."""

    # None if it may have been any operator's group.
    grid_operator: str | None
    period: Period


def record_points(estonia: Estonia) -> None:
    """Complete each stored row that has no record of its group's points."""
    with estonia.metering.reading() as connection:
        days_by_area = legacy.report_days_by_area(connection)
    for area, ordinals in days_by_area.items():
        report_days = [days.from_ordinal(area.commodity, ordinal) for ordinal in ordinals]
        _record_points_of_area(estonia, area, report_days)


def _record_points_of_area(estonia: Estonia, area: Area, report_days: list[MeteringDay]) -> None:
    period = period_of(report_days[0].start, report_days[-1].end)
    members = Members.of(AreaScope(estonia, area, estonia.history.head(area).latest, period))
    changes = _changes_by_time(estonia.history, area, since=period.start)

    @cache
    def digest_at_import(operator: str, day: MeteringDay) -> str:
        if _has_changed_since_it_began(changes, operator, day):
            return _UNKNOWN_POINTS
        return members.digest_of_subtracted(operator, day)

    with estonia.metering.writing() as connection:
        for day in report_days:
            report = stored_report.unpacked(closings.report_of(connection, area, day.ordinal))
            completed = {
                slots: row._replace(points_digest=digest_at_import(slots.grid_operator, day))
                for slots, row in report.items()
                if row.points_digest is None
            }
            if completed:
                packed = stored_report.packed(report | completed)
                closings.put_report(connection, area, day.ordinal, packed)


def _has_changed_since_it_began(
    changes: dict[_GroupChange, datetime], operator: str, day: MeteringDay
) -> bool:
    whole_day = period_of(day.start, day.end)
    return any(
        change.grid_operator in (operator, None)
        and recorded_at >= whole_day.start
        and change.period.intersect(whole_day)
        for change, recorded_at in changes.items()
    )


def _changes_by_time(history: History, area: Area, since: datetime) -> dict[_GroupChange, datetime]:
    """Return the changes of subtracted groups since then, each with when it was last recorded.

    An area's first revision changes nothing, as the area was not known before it.
    """
    oldest_first = history.records_after(area, 0)[::-1]
    changes = {}
    if oldest_first and oldest_first[0].number != 1:
        # Earlier revisions are no longer kept, so anything may have changed up to this one.
        changes[_GroupChange(None, ALWAYS)] = oldest_first[0].recorded_at
    for old, new in pairwise(oldest_first):
        if new.recorded_at < since:
            continue
        for point in history.difference(area, old.number, new.number, None, None).items:
            for change in _changes_of_point(point.before, point.after):
                changes[change] = max(new.recorded_at, changes.get(change, BEGINNING))
    return changes


def _changes_of_point(
    before: Iterable[BalanceItem], after: Iterable[BalanceItem]
) -> list[_GroupChange]:
    """Return where a point has left a subtracted group, or joined one."""
    old = _subtracted_periods(before)
    new = _subtracted_periods(after)
    changes = []
    for operator in old.keys() | new.keys():
        left = [part for period in old[operator] for part in period.subtract(new[operator])]
        joined = [part for period in new[operator] for part in period.subtract(old[operator])]
        changes += [_GroupChange(operator, period) for period in union(left + joined)]
    return changes


def _subtracted_periods(items: Iterable[BalanceItem]) -> defaultdict[str | None, list[Period]]:
    """Return, by grid operator, the periods in which the point is subtracted."""
    periods = defaultdict(list)
    for item in items:
        if not item.in_supply_chain:
            periods[item.party(PointRole.GRID_OPERATOR)].append(item.period)
    return periods
