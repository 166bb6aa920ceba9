"""`gateway translate`, and the way of reading a message that it shares with `validate`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import click

from gateway.cli.output import seekable, warn, write_out
from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.messages.checking.translation import TARGETS
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.message import Message
from gateway.model.identifiers import parse_eic
from gateway.partners.loader import message_formats
from gateway.partners.recognition import message_named, read_any
from gateway.partners.translation import translated

message_option = click.option(
    "--message", "name", metavar="NAME", help="Which message it is, where the file leaves doubt."
)


def named_message(catalogue: Catalogue, name: str | None) -> Message | None:
    """Return the message that --message names, or None if the option is not given."""
    try:
        return message_named(catalogue, name) if name else None
    except ValueError as error:
        raise click.UsageError(f"--{error}") from error


@contextmanager
def source_of(file: IO[bytes]) -> Iterator[Source]:
    """Open a file or a pipe as a Source."""
    with seekable(file) as whole:
        yield Source.of_file(whole)


@click.command()
@click.argument("file", type=click.File("rb"))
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
@message_option
@click.option("--party", type=parse_eic, metavar="EIC", help="Whose area it is, for `$party`.")
def translate(
    file: IO[bytes], to: str, target: str | None, name: str | None, party: str | None
) -> None:
    """Write the message in FILE in another form. `-` is standard input."""
    catalogue = message_formats()
    target_format = catalogue.format(target) if target else None
    message = named_message(catalogue, name)
    source = click.get_current_context().with_resource(source_of(file))
    try:
        parsed = read_any(catalogue, source, message)
    except AmbiguousMessage as error:
        raise click.UsageError(f"{error}; say which with --message") from error
    if target_format:
        parsed = translated(catalogue, parsed, target_format, party)
    warn(parsed.warnings)
    table = parsed.message.table
    if to == Format.JSON and table.bare_list:
        for lost in parsed.record.keys() - {table.bare_list}:
            click.echo(f"Warning: {lost} is left out; with JSON it travels in headers", err=True)
    ending = b"" if to in (Format.CSV, Format.TEXT) else b"\n"
    write_out(parsed.written_as(to), ending=ending)
