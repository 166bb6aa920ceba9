"""`gateway validate`."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import click

from gateway.cli.messages import message_option, named_message, source_of
from gateway.cli.output import junit_option, print_results, warn
from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.recognition import AmbiguousMessage
from gateway.messages.message import Message
from gateway.model.problem import Refusal
from gateway.partners.loader import message_formats
from gateway.partners.recognition import validated
from gateway.replay.report import Result, write_junit

_SUFFIXES = (".json", ".jsonl", ".xml", ".csv", ".xlsx")
_SUITE = "gateway validate"


@click.command()
@click.argument(
    "paths",
    metavar="PATH...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, allow_dash=True, path_type=Path),
)
@message_option
@click.option("--strict", is_flag=True, help="Fail on a warning too.")
@junit_option
def validate(paths: tuple[Path, ...], name: str | None, strict: bool, report: Path | None) -> None:
    """List every rule that the messages in these files and folders break. `-` is standard input.

    Exits with 0 if all are valid, 1 if one is not, and 2 on a wrong call.
    """
    catalogue = message_formats()
    message = named_message(catalogue, name)
    results = (
        _validate(catalogue, file, message, strict) if is_read else _passed_over(file)
        for path in paths
        for file, is_read in _files_in(path)
    )
    if len(paths) > 1 or paths[0].is_dir():
        sys.exit(print_results(results, _SUITE, report))
    [result] = results
    if report:
        write_junit(report, _SUITE, [result])
    if result.error:
        raise click.UsageError(result.error)
    warn(result.warnings)
    click.echo("\n".join(result.differences) or f"Valid: {result.name}")
    sys.exit(int(result.is_bad))


def _files_in(path: Path) -> Iterator[tuple[Path, bool]]:
    """Each file but the hidden ones, and whether its name is that of a message."""
    if not path.is_dir():
        yield path, True
        return
    for file in sorted(path.rglob("*")):
        if not (
            file.is_dir() or any(each.startswith(".") for each in file.relative_to(path).parts)
        ):
            yield file, file.suffix.lower() in _SUFFIXES


def _passed_over(file: Path) -> Result:
    return Result(file, "", skipped="its name is not that of a message")


def _validate(catalogue: Catalogue, path: Path, message: Message | None, strict: bool) -> Result:
    started, result = time.perf_counter(), Result(path, "")
    try:
        with click.open_file(path, "rb") as file, source_of(file) as source:
            valid = validated(catalogue, source, message)
        name, warnings = (
            f"{valid.message.name}, as {valid.form.upper()}",
            list(map(str, valid.warnings)),
        )
        result = (
            Result(path, name, differences=warnings)
            if strict
            else Result(path, name, warnings=warnings)
        )
    except Refusal as refusal:
        result = result._replace(differences=list(map(str, refusal.violations or [refusal])))
    except AmbiguousMessage as ambiguity:
        result = result._replace(error=f"{ambiguity}; say which with --message")
    except OSError as error:
        result = result._replace(error=f"It cannot be read: {error.strerror}")
    return result._replace(seconds=time.perf_counter() - started)
