"""Runs a backfill from its plan to its report. The command and the job both call this."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from tempfile import TemporaryFile

from gateway.estonia.estfeed.backfill.asking import HubCaller
from gateway.estonia.estfeed.backfill.fetching import Fetcher
from gateway.estonia.estfeed.backfill.plan import BackfillRequest, Plan, make_plan
from gateway.estonia.estfeed.backfill.reading import ReplyReader
from gateway.estonia.estfeed.backfill.report import BackfillReport
from gateway.estonia.estfeed.backfill.storing import ValueBuffer
from gateway.estonia.estfeed.client import EstfeedClient
from gateway.estonia.estfeed.metering_feed import HUB_RETENTION
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.estonia.source import Estonia
from gateway.hubs.rate_limit import RateLimit
from gateway.hubs.retry import HubFailure
from gateway.messages.files.import_context import Progress
from gateway.model.balance import TALLINN, Commodity
from gateway.model.problem import SetupError
from gateway.store.metering import backfills, feed_log

# A backfill that has been stopped for longer than this starts again.
_RESUMABLE_FOR = timedelta(days=1)


@dataclass(frozen=True)
class PreparedBackfill:
    request: BackfillRequest
    # The name under which its checkpoints are stored.
    run: str
    # Without what an earlier, stopped run of this name has fetched.
    plan: Plan
    is_resumed: bool
    # When it began, or the run that it goes on with.
    started_at: datetime


@dataclass(frozen=True)
class Backfill:
    estonia: Estonia
    brp: str
    client: EstfeedClient
    rate_limit: RateLimit

    def prepare(self, request: BackfillRequest, run: str) -> PreparedBackfill:
        """Work out what to ask for. This asks the hub for no values, and stores none."""
        now = self.estonia.clock()
        plan = make_plan(self.estonia, self.brp, request)
        run = f"{self.brp} {request.commodity} {run}"
        with self.estonia.metering.reading() as connection:
            checkpoints = backfills.checkpoints_of(connection, run, now - _RESUMABLE_FOR)
        if checkpoints:
            done = [(point, each.period) for each in checkpoints for point in each.points]
            plan = replace(plan, wanted=plan.wanted.without(PointPeriods.of(done)))
        started_at = min((each.asked_at for each in checkpoints), default=now)
        return PreparedBackfill(request, run, plan, bool(checkpoints), started_at)

    def fetch(self, prepared: PreparedBackfill, progress: Progress) -> BackfillReport:
        """Ask for all that is planned, and store what comes. The report has the hub's failures."""
        calls = list(prepared.plan.calls())
        report = BackfillReport(progress, total=sum(call.size for call in calls))
        with self.estonia.metering.writing() as connection:
            backfills.forget_inactive(connection, since=self.estonia.clock() - _RESUMABLE_FOR)

        def while_waiting() -> None:
            buffer.flush_if_due()
            report.advance()

        reader = ReplyReader(self.estonia.catalogue, prepared.request.commodity)
        asker = HubCaller(self.client, self.rate_limit, reader, self.estonia.clock, while_waiting)
        try:
            with TemporaryFile() as file:
                area = prepared.plan.scope.area
                buffer = ValueBuffer(self.estonia, area, prepared.run, file, report)
                try:
                    Fetcher(asker, buffer, report).fetch_all(calls)
                except HubFailure as failure:
                    report.stopped_by = failure
                buffer.flush()
        except OSError as error:
            raise SetupError(f"The hub's replies could not be kept in TMPDIR: {error}") from error
        report.call_count = asker.call_count
        if not report.stopped_by:
            self._finish(prepared, report)
        return report

    def _finish(self, prepared: PreparedBackfill, report: BackfillReport) -> None:
        """Drop the run's checkpoints, and record which of the feed's gaps it has made up for."""
        request = prepared.request
        is_of_all_values = request.includes_stored and not request.points and report.is_whole
        with self.estonia.metering.writing() as connection:
            backfills.forget(connection, prepared.run)
            if not (is_of_all_values and request.commodity is Commodity.ELECTRICITY):
                return
            words = f"a backfill has since fetched all values {request.days_in_words}"
            for gap in feed_log.open_gaps(connection):
                if _makes_up_for(prepared, gap):
                    feed_log.record_backfill(connection, gap.id, words, is_mended=True)


def _makes_up_for(prepared: PreparedBackfill, gap: feed_log.Loss) -> bool:
    """Whether the backfill began after the gap was found, and covers each of its days."""
    assert gap.gap_start is not None
    gap_end = gap.at - HUB_RETENTION
    return (
        gap.at <= prepared.started_at
        and prepared.request.first_day <= TALLINN.day_of(gap.gap_start)
        and prepared.request.last_day >= TALLINN.day_of(gap_end)
    )
