"""The `gateway balance` commands about metering data."""

import sys
from typing import IO, Any

import click

from gateway.cli.balance_common import area_of, area_options, ask, period_options, revision_option
from gateway.cli.common import configured_gateway
from gateway.cli.output import seekable, user_errors
from gateway.estonia.settlement.closed import Closed
from gateway.messages.formats.text import Source
from gateway.model.calendar import utc_text
from gateway.model.period import Period


@click.command("metering-data")
@area_options
@period_options
@click.option(
    "--point", "points", required=True, multiple=True, metavar="EIC", help="May be repeated."
)
def metering_data(start: str, end: str, points: tuple[str, ...], **options: Any) -> None:
    """List the values of some points."""
    request = {"periodStart": start, "periodEnd": end, "meterEics": list(points)}
    ask("metering-data", request, **options)


@click.command()
@area_options
@click.option("--from", "start", metavar="DATE", help="The first day; of a closing, its first.")
@click.option("--to", "end", metavar="DATE", help="The last day, included.")
@click.option("--closing", type=int, metavar="N", help="Answer exactly as at this closing.")
@click.option("--resolution", help="PT15M, PT1H, P1D or P1M; the commodity's own by default.")
@click.option("--breakdown", is_flag=True, help="A row for each supplier and grid operator.")
@revision_option
def energy(
    start: str | None,
    end: str | None,
    closing: int | None,
    resolution: str | None,
    breakdown: bool,
    revision: int | None,
    **options: Any,
) -> None:
    """Sum the area's production and consumption."""
    if not (start and end):
        if closing is None:
            missing = "--to" if start else "--from"
            raise click.UsageError(f"Missing option '{missing}'.")
        month = _closed_month(closing, options["party"], options["commodity"])
        start = start or utc_text(month.start)
        end = end or utc_text(month.until)
    request = {
        "resolution": resolution,
        "breakdown": breakdown,
        "revision": revision,
        "periodStart": start,
        "periodEnd": end,
        "closingId": closing,
    }
    ask("energy", request, **options)


def _closed_month(closing_id: int, party: str, commodity: str | None) -> Period:
    gateway = configured_gateway()
    area = area_of(gateway, party, commodity)
    with gateway.metering.reading() as connection:
        return Closed(connection, area, closing_id).period


@click.command()
@area_options
@period_options
def gaps(start: str, end: str, **options: Any) -> None:
    """List the stretches without metering data."""
    ask("gaps", {"periodStart": start, "periodEnd": end}, **options)


@click.command()
@area_options
@period_options
@click.argument("file", type=click.File("rb"))
@revision_option
@click.option("--as", metavar="NAME", help="The partner format that reads the contracts.")
def reconcile(start: str, end: str, file: IO[bytes], revision: int | None, **options: Any) -> None:
    """Check FILE, your contracts or Elering's balance management report, against the area.

    The exit status is 1 with a finding. With none it is 0, or 2 if the file or any of its rows
    could not be compared.
    """
    partner = options.pop("as")
    with user_errors(exit_code=2), seekable(file) as whole:
        request = {
            "periodStart": start,
            "periodEnd": end,
            "file": Source.of_file(whole),
            "revision": revision,
            "as": partner,
        }
        findings = ask("reconcile", request, **options)
    if findings.note:
        click.echo(f"Note: {findings.note}", err=True)
    # The items include the rows that could not be compared, which are not findings.
    finding_count = len(findings.items) - findings.not_compared
    if finding_count:
        sys.exit(1)
    sys.exit(2 if findings.items else 0)
