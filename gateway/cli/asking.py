"""What the `gateway balance` commands share: their options, and asking as the API would."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import click

from gateway.cli.balance_tables import WRITERS, local
from gateway.cli.common import configured_gateway, write_out
from gateway.estonia.access import BRP_ROLE
from gateway.messages import formats
from gateway.messages.document import Document
from gateway.messages.formats import Format
from gateway.model.freshness import NEVER, stale_warning
from gateway.model.identifiers import parse_eic
from gateway.model.party import Caller

revision_option = click.option(
    "--revision", type=int, metavar="N", help="Answer as at this revision; the latest by default."
)


def area_options(command: Callable[..., None]) -> Callable[..., None]:
    formats_offered = click.Choice(["table", "json", "xml", "csv", "xlsx"], case_sensitive=False)
    for option in (
        click.option("--output", type=click.Path(dir_okay=False), help="Write to this file."),
        click.option("--format", "form", type=formats_offered, default="table", show_default=True),
        click.option("--commodity", help="ELECTRICITY, the default, or NATURAL_GAS."),
        click.option("--party", required=True, type=parse_eic, metavar="EIC", help="The BRP."),
    ):
        command = option(command)
    return command


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    last = click.option(
        "--to", "end", required=True, metavar="DATE", help="The last day, included."
    )
    first = click.option("--from", "start", required=True, metavar="DATE", help="The first day.")
    return first(last(command))


def ask(
    name: str,
    request: dict[str, Any],
    party: str,
    commodity: str | None,
    form: str,
    output: str | None,
) -> Any:
    if form == Format.XLSX and not output and sys.stdout.isatty():
        raise click.UsageError("--format xlsx needs --output")
    gateway = configured_gateway()
    operation = gateway.catalogue.operation(name)
    document = Document(request | {"marketParticipantContext": {"commodityType": commodity}})
    answer = gateway.answer(operation, Caller(BRP_ROLE, party), document)
    if warning := stale_warning(answer.as_of, gateway.clock(), gateway.settings.fresh_for):
        click.echo(f"Warning: {warning}", err=True)
    if answer.as_of and answer.as_of != NEVER:
        click.echo(f"As the hub had it at {local(answer.as_of)}", err=True)
    if form == "table":
        chunks = WRITERS[name](answer)
    else:
        reply = operation.reply
        chunks = formats.encode(reply.table, reply.to_record(answer), Format(form))
    with _whole_file(output) as target:
        write_out(chunks, target, ending=b"" if form in (Format.CSV, Format.XLSX) else b"\n")
    return answer


@contextmanager
def _whole_file(name: str | None) -> Iterator[IO[bytes] | None]:
    """A file that was being written when something failed is not left to look like an answer."""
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
