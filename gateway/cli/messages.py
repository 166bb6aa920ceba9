"""`gateway validate` and `gateway translate`."""

from typing import IO

import click

from gateway.cli.common import rereadable, warn, write_out
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.messages.recognition import Doubt
from gateway.messages.translation import FORMS, Reading, read_message
from gateway.model.problem import Refusal

_file_argument = click.argument("file", type=click.File("rb"))
_message_option = click.option(
    "--message", "name", metavar="NAME", help="Which message it is, where the file leaves doubt."
)


def _read(file: IO[bytes], name: str | None) -> Reading:
    catalogue = built_in_catalogue()
    try:
        message = catalogue.message(name) if name else None
    except ValueError as error:
        raise click.UsageError(f"--{error}") from error
    source = Source.of_file(click.get_current_context().with_resource(rereadable(file)))
    try:
        reading = read_message(catalogue, source, message)
    except Doubt as doubt:
        raise click.UsageError(f"{doubt}; say which with --message") from doubt
    warn(reading.warnings)
    return reading


@click.command()
@_file_argument
@_message_option
def validate(file: IO[bytes], name: str | None) -> None:
    """List every rule that the message in FILE breaks. `-` is standard input.

    Exits with 0 if it is valid, 1 if it is not, and 2 on a wrong call.
    """
    try:
        reading = _read(file, name)
    except Refusal as refusal:
        click.echo("\n".join(map(str, refusal.violations or [refusal])))
        raise click.exceptions.Exit(1) from refusal
    click.echo(f"Valid: {reading.message.name}, as {reading.form.upper()}")


@click.command()
@_file_argument
@click.option(
    "--to",
    required=True,
    type=click.Choice(FORMS, case_sensitive=False),
    help="`canonical` is the model that the handlers see, written as JSON.",
)
@_message_option
def translate(file: IO[bytes], to: str, name: str | None) -> None:
    """Write the message in FILE in another form. `-` is standard input."""
    reading = _read(file, name)
    table = reading.message.table
    if to == Format.JSON and table.bare_list:
        for lost in reading.record.keys() - {table.bare_list}:
            click.echo(f"Warning: {lost} is left out; with JSON it travels in headers", err=True)
    write_out(reading.written_as(to))
