"""The job that keeps the last GATEWAY_BACKFILL_DAYS free of gaps.

It makes one pass a day for each commodity, and one more, for all values, after a gap in the feed.
"""

import logging
from datetime import date, datetime, time, timedelta

from gateway.application import Gateway
from gateway.estonia.estfeed.backfill.fetching import RefusesEverything
from gateway.estonia.estfeed.backfill.plan import BackfillRequest
from gateway.estonia.estfeed.backfill.service import Backfill
from gateway.estonia.estfeed.client import FEED
from gateway.jobs.job import Heartbeat
from gateway.model.balance import TALLINN, Area
from gateway.model.counting import counted
from gateway.model.problem import Refusal
from gateway.store.metering import feed_log

log = logging.getLogger(__name__)

# Grid operators send yesterday's values by 10:00, and VALUES_MISSING opens at 14:00.
_PASS_TIME = time(12)


class BackfillJob:
    def __init__(self, gateway: Gateway, service: Backfill) -> None:
        self._gateway = gateway
        self._service = service

    def run(self, heartbeat: Heartbeat) -> str:
        """Make the passes that are due. Return a summary of each commodity's last one."""
        summaries = []
        failures = []
        for area in self._gateway.history.heads():
            if area.brp != self._service.brp:
                continue
            request = due_request(self._gateway, area)
            try:
                if request and not self._waits_for_the_feed(area):
                    self._make_pass(area, request, heartbeat)
            except Refusal as refusal:  # The other commodity must not wait for this one.
                failures.append(refusal)
            summary = self._gateway.expiring.get(_key(area, "summary")) or "no pass yet"
            summaries.append(f"{area.commodity}: {summary}")
        if failures:
            raise failures[0]
        return "; ".join(summaries) or "waits for the first copy of the area"

    def _waits_for_the_feed(self, area: Area) -> bool:
        """Whether the feed is behind, and about to bring much of what is missing now."""
        gateway = self._gateway
        read_until = gateway.estonia.oldest_as_of(area, None)
        if read_until is None or gateway.clock() - read_until <= gateway.settings.fresh_for:
            return False
        return not gateway.health_of(FEED).get().failure

    def _make_pass(self, area: Area, request: BackfillRequest, heartbeat: Heartbeat) -> None:
        run = "daily, for all" if request.includes_stored else "daily"
        gaps = _new_gaps(self._gateway, area) if request.includes_stored else []
        prepared = self._service.prepare(request, run)
        report = self._service.fetch(prepared, progress=lambda done, total: heartbeat())
        for warning in report.warnings:
            log.warning("The backfill of %s: %s", area.commodity, warning)
        for point, unanswered in (report.refused | report.failed).items():
            log.warning("The backfill got nothing for %s %s", point, unanswered)

        summary = report.summary()
        if isinstance(report.stopped_by, RefusesEverything):  # It is left alone until tomorrow.
            summary += f"; stopped. {report.stopped_by}"
        elif report.stopped_by:
            raise report.stopped_by
        elif not report.is_whole:
            summary += (
                f"; the log has {counted(len(report.refused | report.failed), 'point')} not given"
            )

        self._record_unmended(gaps, request, report.is_whole)
        today = TALLINN.date_of(self._gateway.clock())
        next_pass = datetime.combine(today + timedelta(days=1), _PASS_TIME, TALLINN.zone)
        self._gateway.expiring.put(_key(area, "first day"), next_pass, str(request.first_day))
        self._gateway.expiring.put(_key(area, "summary"), next_pass + timedelta(days=1), summary)

    def _record_unmended(self, gaps: list[int], request: BackfillRequest, is_whole: bool) -> None:
        """Say why a gap is still open after its pass, which is then not made again."""
        lack = "that does not cover the gap" if is_whole else "the hub did not give them all"
        words = f"a backfill has since asked for all values {request.days_in_words}, but {lack}"
        with self._gateway.metering.writing() as connection:
            for gap in feed_log.open_gaps(connection):
                if gap.id in gaps:
                    feed_log.record_backfill(connection, gap.id, words, is_mended=False)


def _new_gaps(gateway: Gateway, area: Area) -> list[int]:
    """Return the ids of the gaps in the area's feed that have had no pass yet."""
    feed = gateway.estonia.feed
    if feed is None or feed.area != area:
        return []
    with gateway.metering.reading() as connection:
        return [gap.id for gap in feed_log.open_gaps(connection) if gap.backfill is None]


def due_request(gateway: Gateway, area: Area) -> BackfillRequest | None:
    """Return what the job has yet to ask for in this area, or None if it is up to date."""
    if not gateway.settings.backfill_days:
        return None
    today = area.commodity.calendar.day_of(gateway.clock())
    first_day = today - timedelta(days=gateway.settings.backfill_days)
    first_day = max(first_day, date.fromordinal(gateway.estonia.first_day_kept))
    request = BackfillRequest(area.commodity, first_day, last_day=today - timedelta(days=1))

    if _new_gaps(gateway, area):
        return request._replace(includes_stored=True)
    asked_from = gateway.expiring.get(_key(area, "first day"))
    if asked_from is None:
        return request
    # The setting may have been raised since the last pass.
    last_unasked_day = date.fromisoformat(asked_from) - timedelta(days=1)
    return request._replace(last_day=last_unasked_day) if first_day <= last_unasked_day else None


def forget_last_pass(gateway: Gateway) -> None:
    """Make a pass due at once, as when the operator asks for the job to run."""
    for area in gateway.history.heads():
        gateway.expiring.remove(_key(area, "first day"))


def _key(area: Area, fact: str) -> str:
    return f"backfill {area.brp} {area.commodity} {fact}"
