"""Keeps child processes running: it restarts one that has died, and kills one that hangs.

The supervisor blocks the stop signals except while it sleeps. So a child is forked with them
blocked, and none can arrive before the child has set its own handlers.
"""

import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.process import BaseProcess

log = logging.getLogger(__name__)

STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP}
_URGENT_STOP_SIGNALS = {signal.SIGINT, signal.SIGQUIT}

_FORK = multiprocessing.get_context("fork")
_CHECK_INTERVAL_SECONDS = 0.25
_MIN_SECONDS_BETWEEN_STARTS = 1
_ORPHAN_CHECK_SECONDS = 0.5


class Child:
    """A process that runs `main`.

    `main` is passed a function with which to report that it is alive. If it does not call that
    for `kill_after` seconds, the process is killed and started again.
    """

    def __init__(
        self, name: str, main: Callable[[Callable[[], None]], None], kill_after: float = math.inf
    ) -> None:
        self.name = name
        self.process: BaseProcess | None = None
        self._main = main
        self._kill_after = kill_after
        self._started_at = -math.inf
        # A float in shared memory: the child writes it, and the supervisor reads it.
        self._alive_at = _FORK.RawValue("d")

    def keep_running(self) -> None:
        """Start the process if it is not running, or kill it if it hangs."""
        now = time.monotonic()
        if self.process and self.process.is_alive():
            if now - self._alive_at.value > self._kill_after:
                log.error("The process for %s hangs, and is killed", self.name)
                self.process.kill()
                self._alive_at.value = now  # So that it is not killed again while it dies.
        elif now - self._started_at >= _MIN_SECONDS_BETWEEN_STARTS:
            self._start(now)

    def _start(self, now: float) -> None:
        if self.process:
            status = self.process.exitcode
            log.error("The process for %s ended with %s, and is started again", self.name, status)
            self.process.close()
        self._started_at = now
        self._alive_at.value = now
        self.process = _FORK.Process(target=self._run_in_child, args=[os.getpid()], name=self.name)
        self.process.start()

    def _run_in_child(self, supervisor_pid: int) -> None:
        def report_alive() -> None:
            self._alive_at.value = time.monotonic()

        # The thread starts while the signals are blocked, so that they reach only the main thread.
        threading.Thread(target=stop_when_orphaned, args=[supervisor_pid], daemon=True).start()
        for stop_signal in STOP_SIGNALS:
            signal.signal(stop_signal, _exit_once)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        try:
            self._main(report_alive)
        except SystemExit as stop:
            # Python would wait for a library's threads, one of which may hang on a slow peer.
            sys.stdout.flush()
            os._exit(stop.code if isinstance(stop.code, int) else 0)


def _exit_once(*_: object) -> None:
    """Exit, and ignore further signals. Ctrl-C comes from both the terminal and the supervisor."""
    for stop_signal in STOP_SIGNALS:
        signal.signal(stop_signal, lambda *_: None)
    sys.exit(0)


def stop_when_orphaned(parent_pid: int) -> None:
    """Wait until the parent has ended, and then send this process SIGTERM."""
    while os.getppid() == parent_pid:
        time.sleep(_ORPHAN_CHECK_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)


def supervise(children: Sequence[Child], grace_seconds: float, on_stop: Callable[[], None]) -> None:
    """Keep the children running until a stop signal comes. Then call `on_stop`, and stop them."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    received: set[int] = set()
    for stop_signal in STOP_SIGNALS:
        signal.signal(stop_signal, lambda number, _frame: received.add(number))
    try:
        while not received:
            for child in children:
                child.keep_running()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            time.sleep(_CHECK_INTERVAL_SECONDS)
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    finally:
        on_stop()
        is_urgent = received & _URGENT_STOP_SIGNALS
        _stop(children, signal.SIGINT if is_urgent else signal.SIGTERM, grace_seconds)


def _stop(children: Sequence[Child], stop_signal: signal.Signals, grace_seconds: float) -> None:
    """Send the children the signal, and kill those that are still running after the grace time."""
    running = [child.process for child in children if child.process and child.process.is_alive()]
    for process in running:
        assert process.pid
        os.kill(process.pid, stop_signal)
    deadline = time.monotonic() + grace_seconds
    for process in running:
        process.join(max(0, deadline - time.monotonic()))
        process.kill()
        process.join()
