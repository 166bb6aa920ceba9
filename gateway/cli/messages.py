"""`gateway validate` and `gateway translate`."""

from typing import IO

import click

from gateway.cli.common import seekable, warn, write_out
from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.messages.checking.translation import TARGETS, ValidMessage
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.identifiers import parse_eic
from gateway.model.problem import Refusal
from gateway.partners.loader import with_formats
from gateway.partners.recognition import message_named, read_any
from gateway.partners.translation import translated
from gateway.settings import formats_dir

_file_argument = click.argument("file", type=click.File("rb"))
_message_option = click.option(
    "--message", "name", metavar="NAME", help="Which message it is, where the file leaves doubt."
)


def _read(catalogue: Catalogue, file: IO[bytes], name: str | None) -> ValidMessage:
    try:
        message = message_named(catalogue, name) if name else None
    except ValueError as error:
        raise click.UsageError(f"--{error}") from error
    source = Source.of_file(click.get_current_context().with_resource(seekable(file)))
    try:
        return read_any(catalogue, source, message)
    except AmbiguousMessage as error:
        raise click.UsageError(f"{error}; say which with --message") from error


@click.command()
@_file_argument
@_message_option
def validate(file: IO[bytes], name: str | None) -> None:
    """List every rule that the message in FILE breaks. `-` is standard input.

    Exits with 0 if it is valid, 1 if it is not, and 2 on a wrong call.
    """
    try:
        parsed = _read(with_formats(formats_dir()), file, name)
    except Refusal as refusal:
        click.echo("\n".join(map(str, refusal.violations or [refusal])))
        raise click.exceptions.Exit(1) from refusal
    warn(parsed.warnings)
    click.echo(f"Valid: {parsed.message.name}, as {parsed.form.upper()}")


@click.command()
@_file_argument
@click.option(
    "--to",
    required=True,
    type=click.Choice(TARGETS, case_sensitive=False),
    help="`canonical` is the handlers' model, as JSON. `text` is what a stylesheet writes as that.",
)
@click.option(
    "--as",
    "target",
    metavar="NAME",
    help="A partner format, or `gateway`. By default it stays in the one that it is in.",
)
@_message_option
@click.option("--party", type=parse_eic, metavar="EIC", help="Whose area it is, for `$party`.")
def translate(
    file: IO[bytes], to: str, target: str | None, name: str | None, party: str | None
) -> None:
    """Write the message in FILE in another form. `-` is standard input."""
    catalogue = with_formats(formats_dir())
    target_format = catalogue.format(target) if target else None
    parsed = _read(catalogue, file, name)
    parsed = translated(catalogue, parsed, target_format, party) if target_format else parsed
    warn(parsed.warnings)
    table = parsed.message.table
    if to == Format.JSON and table.bare_list:
        for lost in parsed.record.keys() - {table.bare_list}:
            click.echo(f"Warning: {lost} is left out; with JSON it travels in headers", err=True)
    write_out(parsed.written_as(to), ending=b"" if to in (Format.CSV, Format.TEXT) else b"\n")
