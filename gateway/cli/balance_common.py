"""The options and the request code that the `gateway balance` commands share."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import click

from gateway.application import Gateway, RequestState
from gateway.cli.balance_tables import WRITERS, local
from gateway.cli.common import command_user, configured_gateway, option_group
from gateway.cli.output import warn, write_out
from gateway.estonia.access import BRP_ROLE
from gateway.messages import download, formats
from gateway.messages.document import Document
from gateway.messages.faults import Fault
from gateway.messages.formats import Format
from gateway.model.balance import TALLINN, Area
from gateway.model.freshness import NEVER, stale_warning
from gateway.model.identifiers import parse_eic
from gateway.model.markets import MarketName
from gateway.model.party import Caller

revision_option = click.option(
    "--revision", type=int, metavar="N", help="Answer as at this revision; the latest by default."
)
_OUTDATED_REPORT = (
    "Elering's report is outdated for some of these days: its group had other points when it was"
    " imported. It is still used, so the sums may be wrong. Import a newer report"
)
_FORMATS = click.Choice(["table", "json", "xml", "csv", "xlsx"], case_sensitive=False)
party_options = option_group(
    click.option("--party", required=True, type=parse_eic, metavar="EIC", help="The BRP."),
    click.option("--commodity", help="ELECTRICITY, the default, or NATURAL_GAS."),
)
area_options = option_group(
    party_options,
    click.option("--format", "form", type=_FORMATS, default="table", show_default=True),
    click.option(
        "--local-time", is_flag=True, help="Write CSV or XLSX in Tallinn's time, and not in UTC."
    ),
    click.option("--output", type=click.Path(dir_okay=False), help="Write to this file."),
)
period_options = option_group(
    click.option("--from", "start", required=True, metavar="DATE", help="The first day."),
    click.option("--to", "end", required=True, metavar="DATE", help="The last day, included."),
)


def area_of(gateway: Gateway, party: str, commodity: str | None) -> Area:
    gateway.catalogue.require_market(MarketName.ESTONIA, "A balance area")
    codes = gateway.catalogue.code_lists["CommodityType"]
    try:
        return Area(party, codes.to_canonical[codes.read(commodity or "ELECTRICITY")])
    except Fault as fault:
        raise click.UsageError(f"--commodity {fault}") from None


def ask(
    name: str,
    request: dict[str, Any],
    party: str,
    commodity: str | None,
    form: str,
    output: str | None,
    local_time: bool = False,
) -> Any:
    """Run the named operation as the BRP, print the answer and return it."""
    if form == Format.XLSX and not output and sys.stdout.isatty():
        raise click.UsageError("--format xlsx needs --output")
    if local_time and form in (Format.JSON, Format.XML):
        raise click.UsageError("--local-time is for --format csv or xlsx")
    gateway = configured_gateway()
    operation = gateway.catalogue.operation(name)
    document = Document(request | {"marketParticipantContext": {"commodityType": commodity}})
    caller = Caller(BRP_ROLE, party)
    if operation.writes and output and output != "-":
        Path(output).open("ab").close()  # Fails now, and not once the write has been made.
    state = RequestState(sender=command_user)
    answer = gateway.answer(operation, caller, document, state=state)

    is_of_a_closing = name == "energy" and bool(request.get("closingId"))
    _report_freshness(gateway, answer.as_of, may_be_stale=not is_of_a_closing)
    if name == "energy" and answer.has_outdated_report:
        warn([_OUTDATED_REPORT])
    reply = operation.reply
    if form == "table":
        _warn_of_a_misnamed_table(output)
        chunks = WRITERS[name](answer)
    elif local_time:
        file = gateway.download(operation, caller, state.model, answer)
        chunks = file.encode(reply.table, reply.to_record(answer), Format(form), TALLINN.zone)
    else:
        chunks = formats.encode(reply.table, reply.to_record(answer), Format(form))
    ending = b"" if form in download.FORMS else b"\n"
    with output_file(output) as target:
        write_out(chunks, target, ending=ending)
    return answer


def _warn_of_a_misnamed_table(output: str | None) -> None:
    ending = Path(output or "").suffix.removeprefix(".").lower()
    if ending in _FORMATS.choices and ending != "table":
        warn([f"{output} gets a table in plain text. For {ending.upper()}, add --format {ending}"])


def _report_freshness(gateway: Gateway, as_of: datetime | None, may_be_stale: bool) -> None:
    """Say when the hub's data was read, with a warning if that is long ago."""
    warning = stale_warning(as_of, gateway.clock(), gateway.settings.fresh_for)
    if warning and may_be_stale:
        warn([warning])
    if as_of and as_of != NEVER:
        click.echo(f"As the hub had it at {local(as_of)}", err=True)


@contextmanager
def output_file(name: str | None) -> Iterator[IO[bytes] | None]:
    """Open the file, or yield None for standard output. A half-written file is emptied."""
    if name in (None, "-"):
        yield None
        return
    path = Path(str(name))
    with path.open("wb") as file:
        try:
            yield file
        except BaseException:
            if path.is_file():
                os.truncate(path, 0)
            raise
