"""`gateway import`: loads files into the register, in one transaction."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

import click

from gateway.application import Gateway
from gateway.cli.common import configured_gateway
from gateway.cli.output import seekable, user_errors, warn
from gateway.cli.progress import ProgressBars
from gateway.messages import formats
from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.imports import ImportReport
from gateway.model.problem import Refusal


class _FileReport(NamedTuple):
    # Goes before each warning, to name the file if there are several.
    prefix: str
    report: ImportReport


@click.command("import")
@click.argument("kind")
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.File("rb", lazy=True)
)
@click.option("--lenient", is_flag=True, help="Keep identifiers with a wrong check character.")
@click.option(
    "--commodity", help="For values and reports: ELECTRICITY, the default, or NATURAL_GAS."
)
@click.option("--party", metavar="EIC", help="For balance_report: the BRP whose report it is.")
@click.option("--as", metavar="NAME", help="The partner format that reads the files.")
def import_file(kind: str, files: tuple[IO[bytes], ...], **flags: Any) -> None:
    """Load the files into the register, in order, all or nothing.

    KIND is what the rows are, such as `agreement` or `metering_data`. FILE is CSV, XLSX, JSON,
    JSON Lines or XML; `-` is standard input.
    """
    try:
        register = built_in_catalogue().register(kind)
        options = _read_options(register, flags)
    except Refusal as refusal:
        raise click.UsageError(str(refusal)) from refusal
    gateway = configured_gateway(maintains=True)
    loaded = _load_files(gateway, register, files, options)
    for prefix, report in loaded:
        warn(report.warnings, prefix)
    _print_totals([each.report for each in loaded])


def _read_options(register: Register, flags: dict[str, Any]) -> dict[str, Any]:
    """Validate the flags that were given against the options that this kind of file takes."""
    given = {name: value for name, value in flags.items() if value}
    _, options, violations = check(register.options, given)
    if violations:
        raise Refusal.of(violations)
    return options


def _load_files(
    gateway: Gateway, register: Register, files: tuple[IO[bytes], ...], options: dict[str, Any]
) -> list[_FileReport]:
    loaded = []
    with ExitStack() as stack:
        # Read pipes before taking the write lock, so that a slow one blocks no other writer.
        pipes = [file for file in files if not Path(file.name).is_file()]
        copies = {pipe: stack.enter_context(seekable(pipe)) for pipe in pipes}
        with gateway.database_of(register.part).writing():
            for file in files:
                prefix = f"{file.name}: " if len(files) > 1 else ""
                with user_errors(prefix=prefix), file:
                    report = _load_file(gateway, register, copies.get(file, file), options)
                loaded.append(_FileReport(prefix, report))
    return loaded


def _load_file(
    gateway: Gateway, register: Register, file: IO[bytes], options: dict[str, Any]
) -> ImportReport:
    with ProgressBars() as bars:
        size = file.seek(0, io.SEEK_END)
        tracked_file = bars.wrap_file(file, size, description="Reading")  # type: ignore[arg-type]
        source = Source.of_file(tracked_file)
        form = formats.sniff(source)
        return gateway.load(register, source, form, progress=bars.counter("Applying"), **options)


def _print_totals(reports: list[ImportReport]) -> None:
    added = sum(report.added for report in reports)
    changed = sum(report.changed for report in reports)
    removed = sum(report.removed for report in reports)
    unchanged = sum(report.unchanged for report in reports)
    not_used = sum(report.not_used for report in reports)
    click.echo(
        f"{added} added, {changed} changed, {removed} removed, {unchanged} unchanged,"
        f" {not_used} not used"
    )
