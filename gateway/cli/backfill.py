"""`gateway backfill`: fetches past and missing values from Estfeed."""

import hashlib
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

import click
import numpy as np

from gateway import logs
from gateway.application import Gateway
from gateway.cli.balance_common import area_of
from gateway.cli.common import configured_gateway
from gateway.cli.output import warn
from gateway.cli.progress import ProgressBars
from gateway.estonia.estfeed.backfill.calls import MOST_POINTS, CallLimits
from gateway.estonia.estfeed.backfill.plan import BackfillRequest, Plan
from gateway.estonia.estfeed.backfill.report import BackfillReport
from gateway.estonia.metering.days import STEP
from gateway.estonia.metering.point_periods import PointPeriods
from gateway.jobs.alerts.advice import area_arguments
from gateway.messages.files.import_context import Progress
from gateway.model.balance import TALLINN, Commodity
from gateway.model.counting import counted
from gateway.model.freshness import roughly, stale_warning
from gateway.model.identifiers import parse_eic
from gateway.store.tables import from_micros

_DATE = click.DateTime(["%Y-%m-%d"])
_MAX_GAPS_SHOWN = 10
_MAX_WARNINGS_SHOWN = 20
# Where there is no terminal for a bar, a line is written this often.
_PROGRESS_LINE_SECONDS = 10


@click.command()
@click.option("--from", "start", required=True, type=_DATE, metavar="DATE", help="The first day.")
@click.option("--to", "end", required=True, type=_DATE, metavar="DATE", help="The last, included.")
@click.option("--commodity", help="ELECTRICITY, the default, or NATURAL_GAS.")
@click.option(
    "--point", "points", type=parse_eic, multiple=True, metavar="EIC", help="May be repeated."
)
@click.option("--all", "includes_stored", is_flag=True, help="Also ask for days that have values.")
@click.option("--dry-run", is_flag=True, help="Only say how many calls it would take.")
def backfill(
    start: datetime,
    end: datetime,
    commodity: str | None,
    points: tuple[str, ...],
    includes_stored: bool,
    dry_run: bool,
) -> None:
    """Fetch from Estfeed the values that `balance gaps` lists.

    After a stop, the same command goes on from there. It exits with 1 if the hub refused or failed
    for any point.
    """
    gateway = configured_gateway(maintains=not dry_run)
    service = gateway.backfill
    if service is None:
        raise click.UsageError("A backfill asks Estfeed, so it needs GATEWAY_ESTFEED_URL")
    request = BackfillRequest(
        commodity=area_of(gateway, service.brp, commodity).commodity,
        first_day=start.date(),
        last_day=end.date(),
        points=tuple(sorted(set(points))),
        includes_stored=includes_stored,
    )
    with logs.new_trace() as trace:
        prepared = service.prepare(request, run=hashlib.sha256(repr(request).encode()).hexdigest())
        if prepared.is_resumed:
            click.echo("Going on from where this command was stopped.", err=True)
        _warn_of_limits(gateway, prepared.plan)
        if dry_run:
            click.echo(_estimate(prepared.plan, gateway.settings.backfill_calls_per_second))
            return
        click.echo(f"Asking for {_amount(prepared.plan.wanted, request.commodity)}.", err=True)
        with _showing_progress() as progress:
            report = service.fetch(prepared, progress)

    _print_report(report)
    _print_missing(prepared.plan, request)
    if report.call_count:
        click.echo(f"Its calls are in the journal as trace {trace}", err=True)
    if report.stopped_by:
        raise click.ClickException(f"{report.stopped_by}. The same command goes on from here.")
    sys.exit(0 if report.is_whole else 1)


def _warn_of_limits(gateway: Gateway, plan: Plan) -> None:
    if stale := stale_warning(plan.area_as_of, gateway.clock(), gateway.settings.fresh_for):
        warn([stale], prefix="The copy of the area decides which points are asked for. ")
    warn(plan.left_out, prefix="Not asked for: ")


def _estimate(plan: Plan, calls_per_second: float) -> str:
    calls = list(plan.calls())
    fewest = sum(1 for call in calls for _ in CallLimits().split(call))
    one_by_one = sum(len(call.points) for call in calls)

    def cost(count: int) -> str:
        words = counted(count, "call")
        if calls_per_second and count >= calls_per_second:
            words += f" and at least {roughly(timedelta(seconds=count / calls_per_second))}"
        return words

    return (
        f"It would ask for {_amount(plan.wanted, plan.commodity)}. That takes {cost(fewest)} if"
        f" the hub takes {MOST_POINTS} points a call, and {cost(one_by_one)} if it takes one."
    )


def _amount(rows: PointPeriods, commodity: Commodity) -> str:
    period_count = int((rows.ends - rows.starts).sum()) // STEP[commodity]
    point_count = len(np.unique(rows.points))
    return f"{counted(period_count, 'period')} of {counted(point_count, 'point')}"


@contextmanager
def _showing_progress() -> Iterator[Progress]:
    if sys.stderr.isatty():
        with ProgressBars() as bars:
            yield bars.counter("Fetching")
        return
    written_at = time.monotonic()

    def write_line(done: int, total: int) -> None:
        nonlocal written_at
        if time.monotonic() - written_at >= _PROGRESS_LINE_SECONDS:
            written_at = time.monotonic()
            click.echo(f"{100 * done // total}% done", err=True)

    yield write_line


def _print_report(report: BackfillReport) -> None:
    warnings = list(report.warnings)
    warn(warnings[:_MAX_WARNINGS_SHOWN])
    if len(warnings) > _MAX_WARNINGS_SHOWN:
        warn([f"{len(warnings) - _MAX_WARNINGS_SHOWN:,} more warnings are not shown"])
    click.echo(report.summary())
    for point, refusal in sorted(report.refused.items()):
        click.echo(f"Refused: {point} {refusal}")
    for point, failure in sorted(report.failed.items()):
        click.echo(f"Failed: {point} {failure}")


def _print_missing(plan: Plan, request: BackfillRequest) -> None:
    missing = plan.missing()
    if not len(missing.points):
        click.echo(
            "Nothing is missing of what could be asked for."
            if plan.left_out
            else "Nothing is missing."
        )
        return
    click.echo(f"Still missing: {_amount(missing, plan.commodity)}")
    shown = missing.at(slice(_MAX_GAPS_SHOWN))
    for point, start, end in zip(shown.eics, shown.starts, shown.ends, strict=True):
        times = [TALLINN.wall_clock(from_micros(int(each))) for each in (start, end)]
        click.echo(f"  {point}  {' until '.join(times)}")
    if len(missing.points) > _MAX_GAPS_SHOWN:
        days = f"--from {request.first_day} --to {request.last_day}"
        click.echo(f"  and more: `gateway balance gaps {area_arguments(plan.scope.area)} {days}`")
