"""The job that works through new metering values.

It raises an alert for values that are missing, and calculates each day's sums ahead of any request.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import groupby
from time import monotonic
from typing import NamedTuple

import holidays

from gateway.application import Gateway
from gateway.estonia.metering import access, days, gaps
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.point_periods import stored_days
from gateway.estonia.settlement import present
from gateway.jobs.alerts.advice import area_arguments, backfill_command
from gateway.jobs.idling import RunOutcome, WhenChanged
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.metering import YEARS
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

# This many past days are checked for missing values.
_DAYS_CHECKED = 7
# A day that lacks more than this share of its values raises the alert.
_MAX_MISSING_SHARE = 0.01
# A day's values are due at this time in Tallinn, on the next working day.
_DUE_TIME = time(14)

# Sums are prepared for up to this many neighbouring days from one reading of the area.
_DAYS_PER_BATCH = 8
# A run stops preparing sums after this long, so that missing values are checked in between.
_MAX_PREPARING_SECONDS = 30


class _AreaDay(NamedTuple):
    area: Area
    day: MeteringDay


class _InputVersions(NamedTuple):
    """The state of all that a result for one area and day depends on."""

    revision: int
    # None if the day has no values.
    day_version: str | None


class _CachedCoverage(NamedTuple):
    versions: _InputVersions
    coverage: gaps.Coverage


class SumsJob:
    """Remembers the versions that it has worked on, so a run with nothing new costs little."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._estonia = gateway.estonia
        self._prepared: dict[_AreaDay, _InputVersions] = {}
        self._coverages: dict[_AreaDay, _CachedCoverage] = {}
        self.run = WhenChanged(gateway, self._work)

    def _work(self, heartbeat: Heartbeat) -> RunOutcome:
        """Update the alerts for missing values, and prepare some sums."""
        revisions = {area: head.latest for area, head in self._gateway.history.heads().items()}
        with self._gateway.metering.reading() as connection:
            day_versions = {
                commodity: stored_days(Blocks(connection, commodity), YEARS)
                for commodity in Commodity
            }

        conditions = []
        for area, revision in revisions.items():
            shortfalls = self._shortfalls(area, revision, day_versions[area.commodity], heartbeat)
            if shortfalls:
                can_backfill = area.brp == self._estonia.hub_party
                conditions.append(_values_missing_condition(area, shortfalls, can_backfill))
        self._gateway.alerts.update([AlertKind.VALUES_MISSING], conditions)

        wanted = self._days_to_sum(revisions, day_versions)
        self._prepared = {
            key: versions for key, versions in self._prepared.items() if wanted.get(key) == versions
        }
        due = {key: versions for key, versions in wanted.items() if key not in self._prepared}
        self._prepare_sums(due, heartbeat)
        summary = f"{len(self._prepared)} of {len(wanted)} days' sums are prepared"
        return RunOutcome(summary, is_settled=len(self._prepared) == len(wanted))

    def _shortfalls(
        self, area: Area, revision: int, day_versions: dict[MeteringDay, str], heartbeat: Heartbeat
    ) -> dict[date, gaps.Coverage]:
        """Find the recent days on which the area lacks too many values.

        Values are expected only if the area has a feed, or a point that has ever had a value.
        """
        feed = self._estonia.feed
        has_feed = feed is not None and feed.area == area
        recent_days = {
            market_day: days.from_ordinal(area.commodity, market_day.toordinal())
            for market_day in self._days_to_check()
        }
        wanted = {
            day: _InputVersions(revision, day_versions.get(day)) for day in recent_days.values()
        }
        self._update_coverages(area, revision, wanted)
        heartbeat()
        shortfalls = {}
        for market_day, day in recent_days.items():
            coverage = self._coverages[_AreaDay(area, day)].coverage
            expects_values = has_feed or coverage.is_metered
            if expects_values and coverage.missing > coverage.expected * _MAX_MISSING_SHARE:
                shortfalls[market_day] = coverage
        return shortfalls

    def _days_to_check(self) -> Iterator[date]:
        """Yield the recent days whose values are due and still kept, oldest first."""
        now = self._gateway.clock()
        today = TALLINN.date_of(now)
        for days_ago in range(_DAYS_CHECKED, 0, -1):
            day = today - timedelta(days=days_ago)
            if _values_due_at(day) <= now and day.toordinal() >= self._estonia.first_day_kept:
                yield day

    def _update_coverages(
        self, area: Area, revision: int, wanted: dict[MeteringDay, _InputVersions]
    ) -> None:
        """Count each day's expected and missing values, unless that is cached at its versions."""
        due = []
        for day, versions in wanted.items():
            cached = self._coverages.get(_AreaDay(area, day))
            if cached is None or cached.versions != versions:
                due.append(day)
        if not due:
            return
        # Read once for all the days, since it takes far longer than counting one.
        all_days = period_of(due[0].start, due[-1].end)
        entitled = access.entitled(AreaScope(self._estonia, area, revision, all_days))
        for day in due:
            coverage = gaps.coverage(self._estonia, area, entitled, period_of(day.start, day.end))
            self._coverages[_AreaDay(area, day)] = _CachedCoverage(wanted[day], coverage)

    def _days_to_sum(
        self, revisions: dict[Area, int], day_versions: dict[Commodity, dict[MeteringDay, str]]
    ) -> dict[_AreaDay, _InputVersions]:
        """List each area's days that have values and are still kept, newest first."""
        first_day_kept = self._estonia.first_day_kept
        wanted = {}
        for area, revision in revisions.items():
            for day, day_version in reversed(day_versions[area.commodity].items()):
                if day.ordinal >= first_day_kept:
                    wanted[_AreaDay(area, day)] = _InputVersions(revision, day_version)
        return wanted

    def _prepare_sums(self, due: dict[_AreaDay, _InputVersions], heartbeat: Heartbeat) -> None:
        """Calculate these days' sums, which caches them in the store, until the time is up."""
        deadline = monotonic() + _MAX_PREPARING_SECONDS
        for batch in _batches(due):
            newest = batch[0]
            oldest = batch[-1]
            period = period_of(oldest.day.start, newest.day.end)
            scope = AreaScope(self._estonia, newest.area, due[newest].revision, period)
            with present.reading(scope) as state:
                for key in batch:
                    state.sums(key.day)
                    heartbeat()
            if not state.may_cache:  # An import is writing, or has made a new revision.
                return
            self._prepared |= {key: due[key] for key in batch}
            if monotonic() > deadline:
                return


def _batches(due: dict[_AreaDay, _InputVersions]) -> Iterator[list[_AreaDay]]:
    """Yield the days in their order, in batches of one area's neighbouring days."""
    for _, batch in groupby(due, lambda key: (key.area, key.day.ordinal // _DAYS_PER_BATCH)):
        yield list(batch)


def _values_missing_condition(
    area: Area, shortfalls: dict[date, gaps.Coverage], can_backfill: bool
) -> AlertCondition:
    counts = ", ".join(
        f"{coverage.missing:,} of {coverage.expected:,} on {day}"
        for day, coverage in shortfalls.items()
    )
    first_day = min(shortfalls)
    last_day = max(shortfalls)
    remedy = "ask the grid operator for them"
    if can_backfill:
        command = backfill_command(area.commodity, first_day, last_day)
        remedy = f"fetch them with `{command}`. If the hub lacks them too, ask the grid operator"
    message = (
        f"{area.brp} lacks {area.commodity} values: {counts}."
        f" List them with `gateway balance gaps {area_arguments(area)}"
        f" --from {first_day} --to {last_day}`, and {remedy}."
    )
    subject = f"{area.brp} {area.commodity}"
    since = _values_due_at(first_day)
    return AlertCondition(AlertKind.VALUES_MISSING, subject, message, since=since)


def _values_due_at(day: date) -> datetime:
    """Return when a day's values should have come, going by Estonia's working days."""
    next_working_day = holidays.country_holidays("EE").get_nth_working_day(day, 1)
    return datetime.combine(next_working_day, _DUE_TIME, TALLINN.zone)
