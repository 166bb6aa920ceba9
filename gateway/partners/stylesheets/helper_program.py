"""The program of a stylesheet's helper process. It ends itself at a limit.

It reads `(limits, function, arguments)`, and answers with `(result, error)`.
"""

import os
import pickle
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gateway import processes
from gateway.model.problem import Refusal, SetupError
from gateway.partners.stylesheets.helpers import OUT_OF_MEMORY, HelperLimits, LimitReached

_CHECK_SECONDS = 0.005


def main() -> None:
    with suppress(EOFError, BrokenPipeError):
        while True:
            limits, function, arguments = pickle.loads(processes.receive(sys.stdin.buffer))
            processes.send(sys.stdout.buffer, _answer(limits, function, arguments))
    os._exit(0)


def _answer(limits: HelperLimits, function: Callable[..., Any], arguments: Any) -> bytes:
    has_ended = threading.Event()
    threading.Thread(target=_watch_memory, args=[limits, has_ended], daemon=True).start()
    signal.alarm(limits.seconds)
    try:
        answer = pickle.dumps((function(*arguments), None))
        if len(answer) > limits.output_mib << 20:
            raise LimitReached(f"writes over {limits.output_mib} MiB")
    except (Refusal, LimitReached) as error:
        answer = pickle.dumps((None, error))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    except Exception as error:  # Its text may hold personal data, and standard error is not masked.
        answer = pickle.dumps((None, SetupError(f"A stylesheet failed: {type(error).__name__}")))
    signal.alarm(0)
    has_ended.set()
    return answer


def _watch_memory(limits: HelperLimits, has_ended: threading.Event) -> None:
    """End the process at the limit. Refused memory instead, libxslt might leave nodes out."""
    while not has_ended.is_set():
        if _resident_bytes() > limits.memory_mib << 20:
            os._exit(OUT_OF_MEMORY)
        time.sleep(_CHECK_SECONDS)


def _resident_bytes() -> int:
    if sys.platform == "linux":
        _size, resident_pages, *_ = Path("/proc/self/statm").read_bytes().split()
        return int(resident_pages) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # In bytes, on macOS.


if __name__ == "__main__":
    main()
