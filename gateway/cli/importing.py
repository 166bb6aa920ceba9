"""`gateway import`: loads files into the register, in one transaction."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any

import click

from gateway.application import Gateway
from gateway.cli.balance_common import output_file
from gateway.cli.common import command_user, configured_gateway
from gateway.cli.import_results import print_result
from gateway.cli.output import seekable, write_out
from gateway.cli.progress import ProgressBars
from gateway.messages.catalogue import Register
from gateway.messages.checking.validation import check
from gateway.messages.files.import_run import ImportFile, ImportRequest, size_and_sha256
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.loader import built_in_catalogue
from gateway.model.imports import ImportHeld, ImportResult
from gateway.model.listing import Listing
from gateway.model.party import OPERATOR, Caller
from gateway.model.problem import Refusal

_EXIT_HELD = 3
_PLAN_FORMS = {".csv": Format.CSV, ".xlsx": Format.XLSX}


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
@click.option("--resolution", help="For balance_report: PT15M, PT1H or P1D. Guessed by default.")
@click.option("--as", metavar="NAME", help="The partner format that reads the files.")
@click.option("--dry-run", "dryRun", is_flag=True, help="Show what it would do; store nothing.")
@click.option(
    "--full",
    is_flag=True,
    help="For agreements: the files are the whole register. Remove the rest.",
)
@click.option("--since", metavar="DATE", help="With --full: keep what ended before this day.")
@click.option("--accept", is_flag=True, help="For agreements: apply it even if it would be held.")
@click.option(
    "--plan",
    type=click.Path(dir_okay=False, path_type=Path),
    help="For agreements: write each point that changes to this .csv or .xlsx file.",
)
def import_file(kind: str, files: tuple[IO[bytes], ...], plan: Path | None, **flags: Any) -> None:
    """Load the files into the register, in order, all or nothing.

    KIND is what the rows are, such as `agreement` or `metering_data`. FILE is CSV, XLSX, JSON,
    JSON Lines or XML; `-` is standard input. Exits with 3 if the import is held for changing too
    much.
    """
    try:
        register = built_in_catalogue().register(kind)
        options = _read_options(register, flags)
    except Refusal as refusal:
        raise click.UsageError(str(refusal)) from refusal
    if plan:
        _check_plan_file(plan, register, files)
    gateway = configured_gateway(maintains=not flags["dryRun"])

    # The plan's file is opened first, so that an import is not applied only for that to fail.
    with output_file(str(plan) if plan else None) as plan_file:
        held = None
        try:
            result = _import(gateway, register, files, options, lists_points=bool(plan))
        except ImportHeld as refusal:
            held = refusal
            result = held.result
        print_result(result, held)
        if plan and plan_file and register.plan:
            record = register.plan.to_record(Listing(result.points))
            chunks = register.plan.encode(record, _PLAN_FORMS[plan.suffix.lower()])
            write_out(chunks, plan_file, ending=b"")
    if held:
        sys.exit(_EXIT_HELD)


def _read_options(register: Register, flags: dict[str, Any]) -> dict[str, Any]:
    """Validate the flags that were given against the options that this kind of file takes."""
    given = {name: value for name, value in flags.items() if value}
    for parameter in import_file.params:
        if parameter.name in given and parameter.name not in register.options.by_name:
            raise click.UsageError(f"{parameter.opts[0]} is not for {register.kind}")
    _, options, violations = check(register.options, given)
    if violations:
        raise Refusal.of(violations)
    return options


def _check_plan_file(plan: Path, register: Register, files: tuple[IO[bytes], ...]) -> None:
    if not register.plan:
        raise click.UsageError(f"--plan is not for {register.kind}")
    if plan.suffix.lower() not in _PLAN_FORMS:
        raise click.UsageError("--plan needs a file whose name ends in .csv or .xlsx")
    imported = [path for file in files if (path := Path(file.name)).exists()]
    if plan.exists() and any(map(plan.samefile, imported)):
        raise click.UsageError(f"--plan would overwrite {plan}, which is to be imported")


def _import(
    gateway: Gateway,
    register: Register,
    files: tuple[IO[bytes], ...],
    options: dict[str, Any],
    lists_points: bool,
) -> ImportResult:
    with ExitStack() as stack, ProgressBars() as bars:
        request = ImportRequest(
            register,
            files=[_described(file, stack, bars) for file in files],
            options=options,
            by=command_user(),
            progress=bars.counter("Applying"),
            lists_points=lists_points,
        )
        return gateway.import_files(Caller(OPERATOR), request)


def _described(file: IO[bytes], stack: ExitStack, bars: ProgressBars) -> ImportFile:
    """Digest a file. A pipe is copied now, so that a slow one blocks no other writer."""
    path = Path(file.name)
    pipe = None if path.is_file() else stack.enter_context(seekable(file))

    def open_file() -> AbstractContextManager[IO[bytes]]:
        return nullcontext(pipe) if pipe else path.open("rb")

    with open_file() as opened:
        size, sha256 = size_and_sha256(opened)

    @contextmanager
    def open_source() -> Iterator[Source]:
        with open_file() as opened, bars.reading(opened, size) as tracked:
            yield Source.of_file(tracked)

    return ImportFile(file.name, size, sha256, open=open_source)
