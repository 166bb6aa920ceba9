"""Keeps child processes running: it starts again one that has died, and kills one that hangs."""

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

_FORK = multiprocessing.get_context("fork")
_TICK, _RESTART_PAUSE = 0.1, 1
STOP_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP}


class Child:
    """`main` gets a function to call at least every `kill_after` seconds."""

    def __init__(
        self, name: str, main: Callable[[Callable[[], None]], None], kill_after: float = math.inf
    ) -> None:
        self.name, self._main, self._kill_after = name, main, kill_after
        self._alive_at, self._started_at = _FORK.RawValue("d"), -math.inf
        self.process: BaseProcess | None = None

    def keep_running(self) -> None:
        now = time.monotonic()
        if self.process and self.process.is_alive():
            if now - self._alive_at.value > self._kill_after:
                log.error("The process for %s hangs, and is killed", self.name)
                self.process.kill()
                self._alive_at.value = now
        elif now - self._started_at >= _RESTART_PAUSE:
            if self.process:
                status = self.process.exitcode
                log.error(
                    "The process for %s ended with %s, and is started again", self.name, status
                )
                self.process.close()
            self._alive_at.value = self._started_at = now
            self.process = _FORK.Process(target=self._run, args=[os.getpid()], name=self.name)
            self.process.start()

    def _run(self, parent: int) -> None:
        def is_alive() -> None:
            self._alive_at.value = time.monotonic()

        # Started with the signals blocked, so that they reach only the main thread.
        threading.Thread(target=_stop_when_orphaned, args=[parent], daemon=True).start()
        for each in STOP_SIGNALS:
            signal.signal(each, _exit)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        self._main(is_alive)


def _exit(*_: object) -> None:
    for each in STOP_SIGNALS:  # Ctrl-C comes twice: from the terminal, and from the supervisor.
        signal.signal(each, lambda *_: None)
    sys.exit(0)


def _stop_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)


def supervise(children: Sequence[Child], grace_seconds: float, on_stop: Callable[[], None]) -> None:
    """Run the children until a signal comes. Pass it on, and kill those that outlast the grace."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    received: list[int] = []
    for each in STOP_SIGNALS:
        signal.signal(each, lambda number, _: received.append(number))
    try:
        while not received:
            for child in children:
                child.keep_running()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
            time.sleep(_TICK)
            signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    finally:
        on_stop()
        is_urgent = {signal.SIGINT, signal.SIGQUIT} & set(received)
        running = [each.process for each in children if each.process and each.process.is_alive()]
        for process in running:
            os.kill(process.pid or 0, signal.SIGINT if is_urgent else signal.SIGTERM)
        deadline = time.monotonic() + grace_seconds
        for process in running:
            process.join(max(0, deadline - time.monotonic()))
            process.kill()
            process.join()
