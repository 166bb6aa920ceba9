"""Runs a server's stylesheets in helper processes, which are killed at a limit of time or memory.

libxslt can be neither interrupted nor made to give memory back. Small documents go to one
persistent process. A document that exceeds any of its limits is run in a fresh process with higher
limits, one document at a time. `helper_program.py` enforces the limits of time, memory and output.
"""

import pickle
import signal
import subprocess
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from gateway import processes
from gateway.model.problem import Cause, Refusal, SetupError

T = TypeVar("T")


class HelperLimits(NamedTuple):
    input_mib: int
    output_mib: int
    memory_mib: int
    seconds: int


QUICK = HelperLimits(input_mib=2, output_mib=2, memory_mib=96, seconds=3)
LONG = HelperLimits(input_mib=24, output_mib=16, memory_mib=384, seconds=45)
# The status with which a helper exits at its limit of memory. Python's own errors give 1.
OUT_OF_MEMORY = 3
_MOST_WAITING = 3
_PROGRAM = "gateway.partners.stylesheets.helper_program"


class LimitReached(Exception):
    """A stylesheet's work was stopped. The message says why, as in `takes over 3 seconds`."""


class _Helper:
    def __init__(self, limits: HelperLimits) -> None:
        self.limits = limits
        self.lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        """Call the function in the helper's process. The caller holds the lock."""
        process = self._started()
        assert process.stdin
        assert process.stdout
        try:
            processes.send(process.stdin, pickle.dumps((self.limits, function, arguments)))
            answer = processes.receive(process.stdout)
        except (OSError, EOFError):
            raise self._why_ended(process) from None
        result: T
        result, error = pickle.loads(answer)
        if error:
            raise error
        return result

    def _started(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            self.stop()
            try:
                self._process = processes.start_process(_PROGRAM)
            except OSError as error:
                raise SetupError(f"No process could be started for a stylesheet: {error}") from None
        return self._process

    def _why_ended(self, process: "subprocess.Popen[bytes]") -> LimitReached:
        status = process.wait()
        self.stop()
        if status == -signal.SIGALRM:
            return LimitReached(f"takes over {self.limits.seconds} seconds")
        if status == OUT_OF_MEMORY:
            return LimitReached(f"needs over {self.limits.memory_mib} MiB of memory")
        return LimitReached(f"was cut off: its process ended with status {status}")

    def stop(self) -> None:
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()
        self._process = None


class Helpers:
    def __init__(self) -> None:
        # Set in a server's worker. If it is false, callers do the work in their own process.
        self.are_used = False
        self._quick = _Helper(QUICK)
        self._long = _Helper(LONG)
        # For large documents: one at work, and the rest waiting.
        self._queue_slots = threading.Semaphore(1 + _MOST_WAITING)

    def run(self, function: Callable[..., T], chunks: Iterable[bytes], *arguments: Any) -> T:
        """Call `function(document, *arguments)`, where the chunks make up the document.

        A long document is read only when its turn has come, so that few are in memory.
        """
        remaining = iter(chunks)
        try:
            first_bytes = join_until_over(remaining, QUICK.input_mib << 20)
            if len(first_bytes) <= QUICK.input_mib << 20:
                try:
                    with self._quick.lock:
                        return self._quick.call(function, (first_bytes, *arguments))
                except LimitReached:
                    pass  # It is tried again below, with the higher limits.
            with self._turn_for_long_work():
                document = join_until_over(chain([first_bytes], remaining), LONG.input_mib << 20)
                if len(document) > LONG.input_mib << 20:
                    raise LimitReached(f"is given over {LONG.input_mib} MiB of XML")
                return self._long.call(function, (document, *arguments))
        finally:
            if isinstance(chunks, Generator):
                chunks.close()

    @contextmanager
    def _turn_for_long_work(self) -> Iterator[None]:
        if not self._queue_slots.acquire(blocking=False):
            message = "Too many large documents are waiting for their stylesheets"
            raise Refusal(Cause.TOO_MANY_STREAMS, message, retry_after=10)
        try:
            with self._long.lock:
                try:
                    yield
                finally:
                    self._long.stop()  # Frees its memory.
        finally:
            self._queue_slots.release()


def join_until_over(chunks: Iterator[bytes], most_bytes: int) -> bytes:
    """Join the chunks, up to and including the first that passes the limit."""
    kept = []
    size = 0
    for chunk in chunks:
        kept.append(chunk)
        size += len(chunk)
        if size > most_bytes:
            break
    return b"".join(kept)


# One for each process.
HELPERS = Helpers()
