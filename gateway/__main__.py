"""The entry point of the `gateway` process."""

import atexit
import gc
import sys


def main() -> None:
    # Collect less often: start-up and imports make millions of objects and few cycles.
    gc.set_threshold(50_000, 20, 100)
    # By default, a thread that is back from I/O waits up to 5 ms for the GIL.
    sys.setswitchinterval(0.001)
    # Or Python would search all that it has loaded for cycles, just before it ends.
    atexit.register(gc.freeze)
    from gateway import cli

    cli.main()


if __name__ == "__main__":
    main()
