"""Helpers that the commands share."""

import math
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from functools import reduce
from tempfile import TemporaryFile
from typing import IO, Any

import click
from rich.console import Console
from rich.progress import Progress

from gateway.model.problem import MOST_FAULTS, Refusal, SetupError, Violation
from gateway.settings import Settings
from gateway.wiring import Gateway, open_gateway

Decorator = Callable[[Any], Any]


def option_group(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


@contextmanager
def user_errors(exit_code: int = 1, prefix: str = "") -> Iterator[None]:
    """Turn a user's mistake into a message and an exit status, not a traceback."""
    try:
        yield
    except BrokenPipeError:
        raise  # click ends quietly when `head` has seen enough.
    except (Refusal, SetupError, OSError) as error:
        violations = error.violations if isinstance(error, Refusal) else ()
        lines = [f"{prefix}{each}" for each in violations or [error]]
        if len(lines) == MOST_FAULTS:
            lines.append(f"Only the first {MOST_FAULTS} faults are shown.")
        failure = click.ClickException("\n".join(lines))
        failure.exit_code = exit_code  # type: ignore[misc]
        raise failure from error


def _overlap(_context: click.Context, _option: click.Parameter, hours: float) -> timedelta:
    if math.isnan(hours):
        raise click.UsageError("--hours must be a number")
    return timedelta(hours=hours)


overlap_option = click.option(
    "--hours",
    "overlap",
    type=click.FloatRange(0, 24 * 366),
    default=24,
    show_default=True,
    callback=_overlap,
    help="How long the old one goes on working.",
)


def configured_gateway(maintains: bool = False) -> Gateway:
    """Open the gateway from the settings, and close it when the command ends.

    `open_gateway` says what `maintains` allows. Only commands that serve or bring in data pass it.
    """
    gateway = open_gateway(Settings.from_environment(), maintains=maintains)
    return click.get_current_context().with_resource(closing(gateway))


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
    target = target or sys.stdout.buffer
    target.writelines(chunks)
    target.write(ending)
    target.flush()


class ProgressBars(Progress):
    def __init__(self) -> None:
        is_terminal = sys.stderr.isatty()
        super().__init__(console=Console(stderr=True), transient=True, disable=not is_terminal)

    def counter(self, description: str) -> Callable[[int, int], None]:
        task = self.add_task(description, total=None)
        return lambda done, total: self.update(task, completed=done, total=total)


def warn(warnings: Iterable[Violation | str], prefix: str = "") -> None:
    for warning in warnings:
        click.echo(f"Warning: {prefix}{warning}", err=True)
