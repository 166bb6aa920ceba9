"""The `gateway` command, with a delivery job that freezes once.

The first argument names a file. If it exists when the job looks for due messages, the job's process
deletes it and stops itself. At that point it has the job's lock, and no write lock.
"""

import os
import signal
import sys
from pathlib import Path

from gateway.__main__ import main
from gateway.jobs.delivery.dispatcher import WebhookDispatcher

if __name__ == "__main__":
    trigger = Path(sys.argv.pop(1))
    start_due = WebhookDispatcher.start_due

    def freeze_or_start_due(dispatcher):
        if trigger.exists():
            trigger.unlink()
            os.kill(os.getpid(), signal.SIGSTOP)
        start_due(dispatcher)

    WebhookDispatcher.start_due = freeze_or_start_due
    main()
