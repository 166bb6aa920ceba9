"""Works through new values in the background: it alerts to missing ones, and prepares sums."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import groupby
from time import monotonic

import holidays

from gateway.application import Gateway
from gateway.estonia.metering import days, gaps
from gateway.estonia.metering.access import AreaScope
from gateway.estonia.metering.days import MeteringDay
from gateway.estonia.metering.point_periods import stored_days
from gateway.estonia.settlement import present
from gateway.jobs.alerts.advice import area_options
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import AlertCondition, AlertKind
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.metering import YEARS
from gateway.store.metering.blocks import Blocks
from gateway.store.tables import period_of

_DAYS_CHECKED, _MOST_MISSING, _DUE_AT = 7, 0.01, time(14)
_DAYS_AT_ONCE = 8
# A run stops preparing after this long, so that missing values are checked in between.
_SECONDS_A_RUN = 30

# The area's revision, and the day's version.
_Versions = tuple[int, str | None]


class SumsJob:
    """Remembers the versions that it has worked on, so a run with nothing new costs little."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._estonia = gateway, gateway.estonia
        self._prepared: dict[tuple[Area, MeteringDay], _Versions] = {}
        self._coverage: dict[tuple[Area, MeteringDay], tuple[_Versions, gaps.Coverage]] = {}

    def run(self, heartbeat: Heartbeat) -> str:
        revisions = {area: head.latest for area, head in self._gateway.history.heads().items()}
        with self._gateway.metering.reading() as connection:
            stored = {each: stored_days(Blocks(connection, each), YEARS) for each in Commodity}
        troubles = [
            trouble
            for area, revision in revisions.items()
            for trouble in self._missing(area, revision, stored[area.commodity], heartbeat)
        ]
        self._gateway.alerts.update([AlertKind.VALUES_MISSING], troubles)
        first_day_kept = self._estonia.first_day_kept
        wanted = {
            (area, day): (revision, version)
            for area, revision in revisions.items()
            for day, version in reversed(stored[area.commodity].items())
            if day.ordinal >= first_day_kept
        }
        self._prepared = {k: v for k, v in self._prepared.items() if wanted.get(k) == v}
        self._prepare({k: v for k, v in wanted.items() if k not in self._prepared}, heartbeat)
        return f"{len(self._prepared)} of {len(wanted)} days' sums are prepared"

    def _prepare(
        self, due: dict[tuple[Area, MeteringDay], _Versions], heartbeat: Heartbeat
    ) -> None:
        deadline = monotonic() + _SECONDS_A_RUN
        for (area, _), group in groupby(due, lambda key: (key[0], key[1].ordinal // _DAYS_AT_ONCE)):
            keys = list(group)
            (_, last), (_, first), (revision, _) = keys[0], keys[-1], due[keys[0]]
            scope = AreaScope(self._estonia, area, revision, period_of(first.start, last.end))
            with present.reading(scope) as state:
                for _, day in keys:
                    state.sums(day)
                    heartbeat()
            if not state.may_cache:  # An import is writing, or has made a new revision.
                return
            self._prepared |= {key: due[key] for key in keys}
            if monotonic() > deadline:
                return

    def _missing(
        self, area: Area, revision: int, stored: dict[MeteringDay, str], heartbeat: Heartbeat
    ) -> Iterator[AlertCondition]:
        """Check an area that has a feed, or a point that has ever had a value."""
        now, feed, lacking = self._gateway.clock(), self._estonia.feed, {}
        today, has_feed = TALLINN.date_of(now), bool(feed and feed.area == area)
        for market_day in (today - timedelta(days=n) for n in range(_DAYS_CHECKED, 0, -1)):
            if now < _due_at(market_day) or market_day.toordinal() < self._estonia.first_day_kept:
                continue
            day = days.from_ordinal(area.commodity, market_day.toordinal())
            versions, known = (revision, stored.get(day)), self._coverage.get((area, day))
            if not known or known[0] != versions:
                scope = AreaScope(self._estonia, area, revision, period_of(day.start, day.end))
                known = self._coverage[area, day] = versions, gaps.coverage(scope)
                heartbeat()
            expected, missing, is_metered = known[1]
            if (has_feed or is_metered) and missing > expected * _MOST_MISSING:
                lacking[market_day] = f"{missing:,} of {expected:,} on {market_day}"
        if lacking:
            yield AlertCondition(
                AlertKind.VALUES_MISSING,
                f"{area.brp} {area.commodity}",
                f"{area.brp} lacks {area.commodity} values: {', '.join(lacking.values())}."
                f" List them with `gateway balance gaps {area_options(area)}"
                f" --from {min(lacking)} --to {max(lacking)}`, and ask the grid operator for them.",
                _due_at(min(lacking)),
            )


def _due_at(day: date) -> datetime:
    """When a day's values should have come: on the next working day in Estonia."""
    working_day = holidays.country_holidays("EE").get_nth_working_day(day, 1)
    return datetime.combine(working_day, _DUE_AT, TALLINN.zone)
