"""A pool of worker processes, for work that one core does too slowly.

`multiprocessing` would fork a process that has threads and connections, or else import the caller's
main script again. These are fresh interpreters, which end when their pipe closes.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from gateway.model.problem import SetupError

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

# Each takes over 100 MiB, and with more the one that writes could not keep up.
_MOST_PROCESSES = 4


def processes_to_use() -> int:
    """How many processes are worth starting: none on one core."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(cores, _MOST_PROCESSES) if cores > 1 else 0


class ProcessPool(Generic[S]):
    """Each process has its own `state`. With no processes, the caller does the work itself."""

    def __init__(self, state: S, size: int) -> None:
        self._state, self._idle = state, SimpleQueue[subprocess.Popen[bytes]]()
        self._threads = ThreadPoolExecutor(size or 1)
        command = sys.executable, "-P", "-m", __name__
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipe = subprocess.PIPE
        try:
            self._processes = [
                subprocess.Popen(
                    command,
                    bufsize=1 << 16,
                    stdin=pipe,
                    stdout=pipe,
                    env=environment,
                    process_group=0,
                )
                for _ in range(size)
            ]
        except OSError:  # No more processes may be started.
            self._processes = []
        for process in self._processes:
            self._threads.submit(self._call, process, state)

    def map(self, method: Callable[[S, T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Yield the results in order. Only a few tasks are taken ahead of them."""
        if not self._processes:
            yield from (method(self._state, task) for task in tasks)
            return
        pending = deque[Future[R]]()
        for task in tasks:
            pending.append(self._threads.submit(self._call, None, (method, task)))
            if len(pending) > 2 * len(self._processes):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _call(self, process: "subprocess.Popen[bytes] | None", message: object) -> Any:
        process = process or self._idle.get()
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            process.stdin.flush()
            size = int.from_bytes(process.stdout.read(8))
            return pickle.loads(process.stdout.read(size))
        except (OSError, EOFError, pickle.UnpicklingError):
            raise SetupError("A worker process ended, perhaps for want of memory") from None
        finally:
            self._idle.put(process)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError), process:
                pass


def _work() -> None:
    """Take the state, and then answer each task."""
    gc.set_threshold(200_000)
    source, target = sys.stdin.buffer, sys.stdout.buffer
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        state, result = pickle.load(source), None
        while True:
            data = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
            target.write(len(data).to_bytes(8) + data)
            target.flush()
            method, task = pickle.load(source)
            result = method(state, task)
    os._exit(0)  # Nothing is left to flush.


if __name__ == "__main__":
    _work()
