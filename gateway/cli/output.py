"""The commands' input and output: pipes, errors, warnings and results.

Nothing here imports the database, which is slow to load.
"""

import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import click

from gateway.model.problem import MOST_FAULTS, Refusal, SetupError, Violation
from gateway.replay.report import Result, summary, write_junit

junit_option = click.option(
    "--junit",
    "report",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write JUnit XML to this file.",
)


@contextmanager
def user_errors(exit_code: int = 1) -> Iterator[None]:
    """Turn a user's mistake into a message and an exit status, not a traceback."""
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly when `head` has seen enough.
    except (Refusal, SetupError, OSError) as error:
        lines = _lines_of(error) if isinstance(error, Refusal) else [str(error)]
        failure = click.ClickException("\n".join(lines))
        failure.exit_code = exit_code  # type: ignore[misc]
        raise failure from error


def _lines_of(refusal: Refusal) -> list[str]:
    prefix = f"{refusal.file_name}: " if refusal.file_name else ""
    lines = [f"{prefix}{problem}" for problem in refusal.violations or [refusal]]
    if len(lines) == MOST_FAULTS:
        lines.append(f"Only the first {MOST_FAULTS} faults are shown.")
    if refusal.advice:
        lines.append(f"{refusal.advice}.")
    return lines


@contextmanager
def seekable(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a seekable file. A pipe is copied, since detecting the format reads it once more."""
    if file.seekable():
        yield file
        return
    with TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        yield copy


def write_out(
    chunks: Iterable[bytes], target: IO[bytes] | None = None, ending: bytes = b"\n"
) -> None:
    """Write the chunks and then `ending`, to standard output unless a target is given."""
    target = target or sys.stdout.buffer
    target.writelines(chunks)
    target.write(ending)
    target.flush()


def warn(warnings: Iterable[Violation | str], prefix: str = "") -> None:
    for warning in warnings:
        click.echo(f"Warning: {prefix}{warning}", err=True)


def print_results(results: Iterable[Result], suite: str, report: Path | None) -> int:
    """Print each result and a summary, and write JUnit XML if `report` names a file.

    Return the exit status: 1 if a result is bad or nothing was run, and otherwise 0.
    """
    printed = []
    for result in results:
        click.echo(result, err=bool(result.error))
        printed.append(result)
    click.echo(summary(printed))
    if report:
        write_junit(report, suite, printed)
    has_failed = any(result.is_bad for result in printed)
    nothing_ran = all(result.skipped for result in printed)
    return 1 if has_failed or nothing_ran else 0
