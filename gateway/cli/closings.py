"""The `gateway balance` commands about closed months."""

from typing import Any

import click

from gateway.cli.balance_common import area_of, area_options, ask, output_file, party_options
from gateway.cli.common import configured_gateway
from gateway.cli.output import write_out
from gateway.estonia.settlement import closing, workbook

closing_option = click.option(
    "--closing", "closing_id", required=True, type=int, metavar="N", help="The closing's id."
)


@click.command()
@area_options
@click.option("--month", required=True, metavar="YYYY-MM", help="A month that has ended.")
@click.option("--name", metavar="TEXT", help="Your own name for the closing.")
def close(month: str, name: str | None, **options: Any) -> None:
    """Keep a month's energy for good, as it stands now."""
    ask("close", {"month": month, "name": name}, **options)


@click.command()
@area_options
@click.option("--month", metavar="YYYY-MM", help="Only this month's.")
def closings(month: str | None, **options: Any) -> None:
    """List the closings, newest first."""
    ask("closings", {"month": month}, **options)


@click.command()
@area_options
@closing_option
@click.option("--to-closing", type=int, metavar="M", help="A later one; the present by default.")
@click.option("--by", metavar="POINT|PERIOD", help="What a row is for; POINT by default.")
@click.option("--resolution", help="By PERIOD: PT15M, PT1H, P1D or P1M.")
def corrections(
    closing_id: int, to_closing: int | None, by: str | None, resolution: str | None, **options: Any
) -> None:
    """List what has changed in a month since a closing."""
    request = {
        "by": by,
        "resolution": resolution,
        "closingId": closing_id,
        "toClosingId": to_closing,
    }
    ask("corrections", request, **options)


@click.command("workbook")
@party_options
@closing_option
@click.option("--output", type=click.Path(dir_okay=False), help="By default, a name of its own.")
def write_workbook(party: str, commodity: str | None, closing_id: int, output: str | None) -> None:
    """Write a closing as a workbook for finance."""
    gateway = configured_gateway()
    area = area_of(gateway, party, commodity)
    closed, chunks = workbook.workbook(gateway.estonia, area, closing_id)
    output = output or workbook.file_name(area, closed)
    with output_file(output) as target:
        write_out(chunks, target, ending=b"")
    click.echo(f"Wrote {output}", err=True)


@click.command("delete-closing")
@party_options
@closing_option
def delete_closing(party: str, commodity: str | None, closing_id: int) -> None:
    """Delete a closing for good. Its id is not used again."""
    gateway = configured_gateway()
    deleted = closing.delete(gateway.estonia, area_of(gateway, party, commodity), closing_id)
    click.echo(f"Deleted closing {closing_id}, of {deleted.month}", err=True)


COMMANDS = close, closings, corrections, write_workbook, delete_closing
