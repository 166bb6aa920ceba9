"""The `gateway balance` commands about metering data."""

import sys
from typing import IO, Any

import click

from gateway.cli.balance_common import area_options, ask, period_options, revision_option
from gateway.cli.common import seekable, user_errors
from gateway.messages.formats.text import Source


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
@period_options
@click.option("--resolution", help="PT15M, PT1H, P1D or P1M; the commodity's own by default.")
@click.option("--breakdown", is_flag=True, help="A row for each supplier and grid operator.")
@revision_option
def energy(start: str, end: str, **options: Any) -> None:
    """Sum the area's production and consumption."""
    request = {name: options.pop(name) for name in ("resolution", "breakdown", "revision")}
    ask("energy", request | {"periodStart": start, "periodEnd": end}, **options)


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
def reconcile(start: str, end: str, file: IO[bytes], revision: int | None, **options: Any) -> None:
    """Check FILE, your contracts or Elering's balance management report, against the area.

    The exit status is 1 with a finding. With none it is 0, or 2 if the file or any of its rows
    could not be compared.
    """
    with user_errors(exit_code=2), seekable(file) as whole:
        request = {"periodStart": start, "periodEnd": end, "file": Source.of_file(whole)}
        findings = ask("reconcile", request | {"revision": revision}, **options)
    if findings.note:
        click.echo(f"Note: {findings.note}", err=True)
    sys.exit(1 if len(findings.items) > findings.not_compared else 2 if findings.items else 0)
