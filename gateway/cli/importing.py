import io
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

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
        _, options, faults = check(register.options, {k: v for k, v in flags.items() if v})
        if faults:
            raise Refusal.of(faults)
    except Refusal as refusal:
        raise click.UsageError(str(refusal)) from refusal
    gateway, reports = configured_gateway(maintains=True), []
    with ExitStack() as stack:
        # Read pipes before taking the write lock, so that a slow one blocks no other writer.
        piped = {f: stack.enter_context(seekable(f)) for f in files if not Path(f.name).is_file()}
        with gateway.database_of(register.part).writing():
            for file in files:
                prefix = f"{file.name}: " if len(files) > 1 else ""
                with user_errors(prefix=prefix), file:
                    report = _load(gateway, register, piped.get(file, file), options)
                reports.append((prefix, report))
    for prefix, report in reports:
        warn(report.warnings, prefix)
    names = ("added", "changed", "removed", "unchanged", "not_used")
    counts = (sum(getattr(report, name) for _, report in reports) for name in names)
    click.echo("{} added, {} changed, {} removed, {} unchanged, {} not used".format(*counts))


def _load(gateway: Gateway, register: Register, file: IO[bytes], options: Any) -> ImportReport:
    with ProgressBars() as bars:
        size = file.seek(0, io.SEEK_END)
        source = Source.of_file(bars.wrap_file(file, size, description="Reading"))  # type: ignore[arg-type]
        form, progress = formats.sniff(source), bars.counter("Applying")
        return gateway.load(register, source, form, progress=progress, **options)
