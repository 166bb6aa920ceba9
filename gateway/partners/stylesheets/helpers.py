"""Runs a server's stylesheets in helper processes, which are killed at a limit of time or memory.

libxslt can be neither interrupted nor made to give memory back. Small documents go to one helper
that stays. Whatever is too much for it goes to a new one with higher limits, one at a time.
Outside a server there are no helpers, and no such limits.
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
_MOST_WAITING = 3
_PROGRAM = "gateway.partners.stylesheets.helper_program"


class LimitReached(Exception):
    """A stylesheet's work was stopped. The message says what it would have needed."""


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
        is_out_of_time = process.wait() == -signal.SIGALRM
        self.stop()
        if is_out_of_time:
            return LimitReached(f"takes over {self.limits.seconds} seconds")
        return LimitReached(f"needs over {self.limits.memory_mib} MiB of memory")

    def stop(self) -> None:
        if self._process:
            with suppress(OSError), self._process:
                self._process.kill()
        self._process = None


class Helpers:
    def __init__(self) -> None:
        self.are_used = False
        self._quick = _Helper(QUICK)
        self._long = _Helper(LONG)
        self._places = threading.Semaphore(1 + _MOST_WAITING)

    def run(self, function: Callable[..., T], chunks: Iterable[bytes], *arguments: Any) -> T:
        """Call `function(document, *arguments)`, where the chunks make up the document.

        A long document is read only when its turn has come, so that few are in memory.
        """
        remaining = iter(chunks)
        try:
            start = join_until_over(remaining, QUICK.input_mib << 20)
            if len(start) <= QUICK.input_mib << 20:
                with self._quick.lock, suppress(LimitReached):
                    return self._quick.call(function, (start, *arguments))
            with self._turn_for_long_work():
                document = join_until_over(chain([start], remaining), LONG.input_mib << 20)
                if len(document) > LONG.input_mib << 20:
                    raise LimitReached(f"is given over {LONG.input_mib} MiB of XML")
                return self._long.call(function, (document, *arguments))
        finally:
            if isinstance(chunks, Generator):
                chunks.close()

    @contextmanager
    def _turn_for_long_work(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            message = "Too many large documents are waiting for their stylesheets"
            raise Refusal(Cause.TOO_MANY_STREAMS, message, retry_after=10)
        try:
            with self._long.lock:
                try:
                    yield
                finally:
                    self._long.stop()
        finally:
            self._places.release()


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


# One for each process. A server's worker turns it on.
HELPERS = Helpers()
