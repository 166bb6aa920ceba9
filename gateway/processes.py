"""A pool of worker processes, for work that one core does too slowly.

`multiprocessing` would fork a process that has threads and connections, or else import the caller's
main script again. These are fresh interpreters, which end when their pipe closes.

A worker reads messages from its standard input: first its state, and then a `(method, task)` for
each call. It answers each, the state too, on its standard output with `(result, traceback)`, where
the traceback is None unless it failed. Every message is a length, and then a pickle.
"""

import gc
import logging
import os
import pickle
import subprocess
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, Generic, TypeVar

from gateway.model.problem import SetupError

log = logging.getLogger(__name__)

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


class _WorkerFailure(Exception):
    """An exception was raised in a worker. The message is its traceback."""


class ProcessPool(Generic[State]):
    """Calls methods of `state` in worker processes, each of which has its own copy of it.

    With no processes, the caller does the work itself. It also repeats a task that fails in a
    worker, so a method must be safe to call twice. That raises the task's own exception, which
    might not have survived pickling.
    """

    def __init__(self, state: State, size: int) -> None:
        self._state = state
        self._idle = SimpleQueue[subprocess.Popen[bytes]]()
        # A thread for each process, to wait for its answers.
        self._threads = ThreadPoolExecutor(max_workers=size or 1)
        try:
            self._processes = [start_process(__name__) for _ in range(size)]
        except OSError:  # No more processes may be started.
            self._processes = []
        self._state_transfers = [
            self._threads.submit(self._send_state, process) for process in self._processes
        ]

    def map(
        self, method: Callable[[State, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yield each task's result, in order. Only a few tasks are started ahead of the results."""
        if not self._processes:
            for task in tasks:
                yield method(self._state, task)
            return
        pending = deque[tuple[Task, Future[Result]]]()
        for task in tasks:
            pending.append((task, self._threads.submit(self._call_when_idle, (method, task))))
            if len(pending) > _PENDING_TASKS_PER_PROCESS * len(self._processes):
                yield self._result_of(method, *pending.popleft())
        while pending:
            yield self._result_of(method, *pending.popleft())

    def _result_of(
        self, method: Callable[[State, Task], Result], task: Task, future: Future[Result]
    ) -> Result:
        """Wait for the worker's result. If the task failed there, do it here."""
        try:
            return future.result()
        except _WorkerFailure as failure:
            worker_traceback = str(failure)
        result = method(self._state, task)
        log.warning("A task failed in a worker process, but not outside it: %s", worker_traceback)
        return result

    def _send_state(self, process: "subprocess.Popen[bytes]") -> None:
        try:
            self._call(process, self._state)
        except _WorkerFailure as failure:
            log.error("A worker process could not start: %s", failure)
            raise SetupError("A worker process could not start; the log has the cause") from None

    def _call_when_idle(self, message: object) -> Any:
        for transfer in self._state_transfers:
            transfer.result()  # Raises if a worker did not get its state.
        return self._call(self._idle.get(), message)

    def _call(self, process: "subprocess.Popen[bytes]", message: object) -> Any:
        """Send the process a message and wait for its answer. It then counts as idle."""
        assert process.stdin
        assert process.stdout
        try:
            send(process.stdin, pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            answer = receive(process.stdout)
        except (OSError, EOFError):
            raise SetupError("A worker process ended, perhaps for want of memory") from None
        finally:
            self._idle.put(process)
        result, worker_traceback = pickle.loads(answer)
        if worker_traceback:
            raise _WorkerFailure(worker_traceback)
        return result

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with suppress(OSError), process:
                pass  # Leaving the block closes the pipes, and waits for the process.


def start_process(module: str) -> "subprocess.Popen[bytes]":
    """Run a module in a fresh interpreter, with pipes to its standard input and output."""
    # It imports from the same path as this process. `-P` keeps the working directory off that.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        bufsize=_PIPE_BUFFER_BYTES,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,  # A group of its own, which Ctrl-C does not reach.
    )


def _run_worker() -> None:
    """Read the state, and then answer each task, until the pipe closes or memory runs out."""
    gc.set_threshold(200_000)  # Tasks make many small objects, so collect seldom.
    state = None

    def load_state(message: bytes) -> None:
        nonlocal state
        state = pickle.loads(message)

    def do_task(message: bytes) -> object:
        method, task = pickle.loads(message)
        return method(state, task)

    with suppress(EOFError, BrokenPipeError, MemoryError):
        _answer_next(load_state)
        while True:
            _answer_next(do_task)
    os._exit(0)  # Nothing is left to flush.


def _answer_next(handle: Callable[[bytes], object]) -> None:
    """Handle the next message, and answer with the result or the traceback.

    A traceback may hold personal data, so it must not go to standard error, which is not masked.
    """
    message = receive(sys.stdin.buffer)
    try:
        answer = pickle.dumps((handle(message), None), pickle.HIGHEST_PROTOCOL)
    except MemoryError:  # The worker ends, since the caller must not repeat such a task.
        raise
    except Exception:
        answer = pickle.dumps((None, traceback.format_exc()))
    send(sys.stdout.buffer, answer)


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message. Raise an EOFError if the pipe closes before its end."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    message = pipe.read(length)
    if not message or len(message) < length:
        raise EOFError
    return message


if __name__ == "__main__":
    _run_worker()
