"""`python -m tests.support.shifted_clock FILE ARGUMENT...` is the `gateway` command, with a clock
that is ahead by the seconds in FILE."""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

if __name__ == "__main__":
    from gateway.__main__ import main
    from gateway.model import calendar

    file = Path(sys.argv.pop(1))
    calendar.system_clock = lambda: datetime.now(UTC) + timedelta(seconds=float(file.read_text()))
    main()
