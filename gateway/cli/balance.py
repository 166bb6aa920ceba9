"""`gateway balance`: the Estonian services, without a server."""

from typing import Any

import click

from gateway.cli import closings, metering
from gateway.cli.balance_common import area_options, ask, period_options, revision_option
from gateway.messages.formats import Format


@click.group(
    commands=[
        metering.metering_data,
        metering.energy,
        metering.gaps,
        metering.reconcile,
        *closings.COMMANDS,
    ]
)
def balance() -> None:
    """Show a BRP's balance area, its changes, revisions, energy or closed months."""


@balance.command()
@area_options
@period_options
@revision_option
def search(start: str, end: str, revision: int | None, **options: Any) -> None:
    """List the items of the area that overlap a period."""
    ask("search", {"periodStart": start, "periodEnd": end, "revision": revision}, **options)


@balance.command()
@area_options
@click.option("--date", metavar="DATE", help="The day; today by default.")
@revision_option
def change(date: str | None, revision: int | None, **options: Any) -> None:
    """List the points that enter or leave the area on a day."""
    request = {"updatePeriodStart": date, "includeParticipants": True, "revision": revision}
    ask("change", request, **options)


@balance.command()
@area_options
def revisions(**options: Any) -> None:
    """List the area's revisions, newest first."""
    ask("revisions", {}, **options)


@balance.command()
@area_options
@click.option("--since", required=True, type=int, metavar="N", help="The revision that you have.")
@click.option(
    "--until", type=int, metavar="N", help="The one that you want; the latest by default."
)
@click.option(
    "--effective-before", metavar="DATE", help="Only the points that differ before this day."
)
def difference(since: int, until: int | None, effective_before: str | None, **options: Any) -> None:
    """List the points that differ between two revisions."""
    request = {"fromRevision": since, "toRevision": until, "effectiveBefore": effective_before}
    ask("difference", request, **options)


@balance.command()
@area_options
@click.option("--point", required=True, metavar="EIC", help="The metering point.")
def explain(point: str, **options: Any) -> None:
    """Show a point's timeline, and why it is in or out of the area."""
    if options["form"] in (Format.CSV, Format.XLSX):
        raise click.UsageError("An explanation comes as a table, JSON or XML")
    ask("explain", {"meterEic": point}, **options)
