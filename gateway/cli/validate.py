"""`gateway validate`: lists the rules that the messages in some files break."""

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

_MESSAGE_SUFFIXES = (".json", ".jsonl", ".xml", ".csv", ".xlsx")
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
    results = _validate_paths(catalogue, paths, message, strict)
    is_one_file = len(paths) == 1 and not paths[0].is_dir()
    if is_one_file:
        [result] = results
        status = _print_one_result(result, report)
    else:
        status = print_results(results, _SUITE, report)
    sys.exit(status)


def _print_one_result(result: Result, report: Path | None) -> int:
    """Print the faults of a single file, with no summary. Return the exit status."""
    if report:
        write_junit(report, _SUITE, [result])
    if result.error:
        raise click.UsageError(result.error)
    warn(result.warnings)
    click.echo("\n".join(result.differences) or f"Valid: {result.name}")
    return 1 if result.is_bad else 0


def _validate_paths(
    catalogue: Catalogue, paths: tuple[Path, ...], message: Message | None, strict: bool
) -> Iterator[Result]:
    """Yield a result for each file. In a folder, a file without a message's suffix is skipped."""
    for path in paths:
        if not path.is_dir():
            yield _validate_file(catalogue, path, message, strict)
            continue
        for file in _visible_files(path):
            if file.suffix.lower() in _MESSAGE_SUFFIXES:
                yield _validate_file(catalogue, file, message, strict)
            else:
                yield Result(file, name="", skipped="its name is not that of a message")


def _visible_files(folder: Path) -> Iterator[Path]:
    """Yield the files at any depth, except hidden ones and those in hidden folders."""
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not path.is_dir() and not is_hidden:
            yield path


def _validate_file(
    catalogue: Catalogue, path: Path, message: Message | None, strict: bool
) -> Result:
    """Validate one file. The rules that it breaks are the result's `differences`."""
    started = time.perf_counter()
    try:
        with click.open_file(path, "rb") as file, source_of(file) as source:
            valid = validated(catalogue, source, message)
        name = f"{valid.message.name}, as {valid.form.upper()}"
        warnings = [str(warning) for warning in valid.warnings]
        if strict:
            result = Result(path, name, differences=warnings)
        else:
            result = Result(path, name, warnings=warnings)
    except Refusal as refusal:
        faults = [str(violation) for violation in refusal.violations] or [str(refusal)]
        result = Result(path, name="", differences=faults)
    except AmbiguousMessage as ambiguity:
        result = Result(path, name="", error=f"{ambiguity}; say which with --message")
    except OSError as error:
        result = Result(path, name="", error=f"It cannot be read: {error.strerror}")
    return result._replace(seconds=time.perf_counter() - started)
