"""Fills a database with 8 areas of 11 closed months. The argument is the closings of each month.

It is run with the last release on the path, and so uses only what that has.
"""

import os
import sys
from datetime import UTC, datetime, timedelta

from tests.support.api import Api
from tests.support.estonia import SOUTH, TSO, grid, party, portfolio, supply
from tests.support.metering import close, load, whole_day

with Api(os.environ["GATEWAY_DATABASE_URL"]) as api:
    api.now = datetime.now(UTC)
    months = [f"{api.now.replace(day=1) - timedelta(days=15 + 30.4 * n):%Y-%m}" for n in range(11)]
    suppliers = [party(f"BRP{number}") for number in range(7)]
    rows = [portfolio(TSO, each, "2020-01-01") for each in (SOUTH, *suppliers)]
    for number, supplier in enumerate(suppliers):
        rows += [grid(number, SOUTH, "2020-01-01"), supply(number, supplier, "2020-01-01")]
    api.load(rows)
    load(api, [whole_day(number, 1, day=f"{each}-15") for number in range(7) for each in months])
    for brp in (SOUTH, *suppliers):
        for month in months * int(sys.argv[1]):
            close(api, month, brp)
