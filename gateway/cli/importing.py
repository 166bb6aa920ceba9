"""`gateway import`."""

import io
from typing import IO

import click

from gateway.cli.common import configured_gateway, progress_bars, rereadable, warn
from gateway.messages import formats
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.problem import Refusal


@click.command("import")
@click.argument("kind")
@click.argument("file", type=click.File("rb"))
@click.option("--lenient", is_flag=True, help="Keep identifiers with a wrong check character.")
def import_file(kind: str, file: IO[bytes], lenient: bool) -> None:
    """Load FILE into the register, all or nothing.

    KIND is what the rows are, such as `agreement`. FILE is CSV, XLSX, JSON, JSON Lines or XML;
    `-` is standard input.
    """
    try:
        register = built_in_catalogue().register(kind)
    except Refusal as refusal:
        raise click.UsageError(str(refusal)) from refusal
    gateway = configured_gateway()
    with rereadable(file) as whole, progress_bars() as bars:
        size = whole.seek(0, io.SEEK_END)
        source = Source.of_file(bars.wrap_file(whole, size, description="Reading"))  # type: ignore[arg-type]
        report = gateway.load(
            register, source, formats.sniff(source), lenient, bars.counter("Applying")
        )
    warn(report.warnings)
    click.echo(
        f"{report.added} added, {report.changed} changed, {report.removed} removed,"
        f" {report.unchanged} unchanged, {report.not_used} not used"
    )
