"""The `gateway balance` commands about closed months."""

import sys
from typing import Any

import click

from gateway.cli.balance_common import area_of, area_options, ask, output_file, party_options
from gateway.cli.balance_tables import local
from gateway.cli.common import command_user, configured_gateway
from gateway.cli.output import warn, write_out
from gateway.estonia.settlement import closing, workbook
from gateway.model.problem import printable

closing_option = click.option(
    "--closing", "closing_id", required=True, type=int, metavar="N", help="The closing's id."
)
_details_option = click.option(
    "--details", is_flag=True, help="Also say who closed, and how fresh the hub's data was."
)


@click.command()
@area_options
@click.option("--month", required=True, metavar="YYYY-MM", help="A month that has ended.")
@click.option("--name", metavar="TEXT", help="Your own name for the closing.")
@_details_option
def close(month: str, name: str | None, details: bool, **options: Any) -> None:
    """Keep a month's energy for good, as it stands now."""
    ask("close", {"month": month, "name": name, "details": details}, **options)


@click.command()
@area_options
@click.option("--month", metavar="YYYY-MM", help="Only this month's.")
@_details_option
@click.option("--deleted", is_flag=True, help="List the deleted ones, and who deleted each.")
def closings(month: str | None, details: bool, deleted: bool, **options: Any) -> None:
    """List the closings, newest first."""
    ask("closings", {"month": month, "details": details, "deleted": deleted}, **options)


@click.command()
@area_options
@closing_option
@click.option("--to-closing", type=int, metavar="M", help="A later one; the present by default.")
@click.option(
    "--by",
    metavar="POINT|PERIOD|GROUP|DAY",
    help="What a row is for; POINT by default. A GROUP is a supplier in one operator's grid.",
)
@click.option("--point", metavar="EIC", help="By DAY: the point whose days are listed.")
@click.option("--resolution", help="By PERIOD: PT15M, PT1H, P1D or P1M.")
@click.option("--details", is_flag=True, help="Give every added point's supplier.")
def corrections(
    closing_id: int,
    to_closing: int | None,
    by: str | None,
    point: str | None,
    resolution: str | None,
    details: bool,
    **options: Any,
) -> None:
    """List what has changed in a month since a closing."""
    request = {
        "by": by,
        "meterEic": point,
        "resolution": resolution,
        "details": details,
        "closingId": closing_id,
        "toClosingId": to_closing,
    }
    answer = ask("corrections", request, **options)
    if answer.note:
        warn([answer.note])


@click.command("workbook")
@party_options
@closing_option
@click.option(
    "--compare-with",
    metavar="M|present",
    help="Another closing of the month, or the present. By default the closing before.",
)
@click.option("--output", type=click.Path(dir_okay=False), help="By default, a name of its own.")
def write_workbook(
    party: str, commodity: str | None, closing_id: int, compare_with: str | None, output: str | None
) -> None:
    """Write a closing as a workbook for finance."""
    gateway = configured_gateway()
    area = area_of(gateway, party, commodity)
    other = workbook.parse_other(compare_with)
    fresh_for = gateway.settings.fresh_for
    closed, chunks = workbook.workbook(gateway.estonia, area, closing_id, other, fresh_for)
    output = output or workbook.file_name(area, closed, other)
    with output_file(output) as target:
        write_out(chunks, target, ending=b"")
    click.echo(f"Wrote {output}", err=True)


@click.command("delete-closing")
@party_options
@closing_option
@click.option("--yes", is_flag=True, help="Do not ask first, even on a terminal.")
def delete_closing(party: str, commodity: str | None, closing_id: int, yes: bool) -> None:
    """Delete a closing for good. Its id is not used again, and who deleted it is kept."""
    gateway = configured_gateway()
    area = area_of(gateway, party, commodity)
    found = closing.stored_closing(gateway.estonia, area, closing_id)
    if not yes and sys.stdin.isatty():
        name = f" '{printable(found.name, 100)}'" if found.name else ""
        question = (
            f"Closing {closing_id}{name} of {area.commodity} in {found.month} was made at"
            f" {local(found.closed_at)}, with a saldo of {found.saldo:,.3f} kWh."
            " It cannot be made again. Delete it?"
        )
        click.confirm(question, abort=True, err=True)
    closing.delete(gateway.estonia, area, closing_id, deleted_by=command_user())
    click.echo(f"Deleted closing {closing_id}, of {found.month}", err=True)


COMMANDS = close, closings, corrections, write_workbook, delete_closing
