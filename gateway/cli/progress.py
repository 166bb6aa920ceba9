"""Progress bars, on a terminal only."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from rich.console import Console
from rich.progress import Progress


class ProgressBars(Progress):
    def __init__(self) -> None:
        is_terminal = sys.stderr.isatty()
        super().__init__(console=Console(stderr=True), transient=True, disable=not is_terminal)

    def counter(self, description: str) -> Callable[[int, int], None]:
        """Add a bar, and return the function that moves it, given what is done and the total."""
        task = self.add_task(description, total=None)
        return lambda done, total: self.update(task, completed=done, total=total)

    @contextmanager
    def reading(self, file: IO[bytes], size: int) -> Iterator[IO[bytes]]:
        """Yield the file, wrapped so that a bar shows how far it has been read."""
        task = self.add_task("Reading", total=size)
        yield self.wrap_file(file, task_id=task)  # type: ignore[arg-type]
        self.remove_task(task)
