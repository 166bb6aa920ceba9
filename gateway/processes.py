"""A pool of worker processes, for work that one core does too slowly.

`multiprocessing` would fork a process that has threads and connections, or else import the caller's
main script again. These are fresh interpreters, which end when their pipe closes.

A worker reads pickles from its standard input: first its state, and then a `(method, task)` for
each call. It answers each, the state too, on its standard output: a length, then a pickled result.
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

State = TypeVar("State")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Each takes over 100 MiB, and with more the process that writes their results could not keep up.
_MAX_PROCESSES = 4
_PENDING_TASKS_PER_PROCESS = 2
_PIPE_BUFFER_BYTES = 1 << 16
_LENGTH_BYTES = 8


def processes_to_use() -> int:
    """Return how many processes are worth starting: none on one core."""
    cores = _usable_cores()
    return min(cores, _MAX_PROCESSES) if cores > 1 else 0


def _usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class ProcessPool(Generic[State]):
    """Calls methods of `state` in worker processes, each of which has its own copy of it.

    With no processes, the caller does the work itself.
    """

    def __init__(self, state: State, size: int) -> None:
        self._state = state
        self._idle = SimpleQueue[subprocess.Popen[bytes]]()
        # A thread for each process, to wait for its answers.
        self._threads = ThreadPoolExecutor(max_workers=size or 1)
        try:
            self._processes = [_start_worker() for _ in range(size)]
        except OSError:  # No more processes may be started.
            self._processes = []
        for process in self._processes:
            self._threads.submit(self._call, process, state)

    def map(
        self, method: Callable[[State, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield each task's result, in order. Only a few tasks are started ahead of the results."""
        if not self._processes:
            for task in tasks:
                yield method(self._state, task)
            return
        pending = deque[Future[Result]]()
        for task in tasks:
            pending.append(self._threads.submit(self._call_when_idle, (method, task)))
            if len(pending) > _PENDING_TASKS_PER_PROCESS * len(self._processes):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _call_when_idle(self, message: object) -> Any:
        return self._call(self._idle.get(), message)

    def _call(self, process: "subprocess.Popen[bytes]", message: object) -> Any:
        """Send the process a message and wait for its answer. It then counts as idle."""
        assert process.stdin
        assert process.stdout
        try:
            process.stdin.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            process.stdin.flush()
            length = int.from_bytes(process.stdout.read(_LENGTH_BYTES))
            return pickle.loads(process.stdout.read(length))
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
                pass  # Leaving the block closes the pipes, and waits for the process.


def _start_worker() -> "subprocess.Popen[bytes]":
    # It imports from the same path as this process. `-P` keeps the working directory off that.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        bufsize=_PIPE_BUFFER_BYTES,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,  # A group of its own, which Ctrl-C does not reach.
    )


def _run_worker() -> None:
    """Read the state, and then answer each task, until the pipe closes."""
    gc.set_threshold(200_000)  # Tasks make many small objects, so collect seldom.
    requests = sys.stdin.buffer
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        state = pickle.load(requests)
        _answer(None)
        while True:
            method, task = pickle.load(requests)
            _answer(method(state, task))
    os._exit(0)  # Nothing is left to flush.


def _answer(result: object) -> None:
    pickled = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.write(len(pickled).to_bytes(_LENGTH_BYTES) + pickled)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    _run_worker()
