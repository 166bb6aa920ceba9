"""A seeded market with a year of switches. The largest area holds about three points in eight."""

import random
from datetime import UTC, date, datetime, timedelta

from stdnum import ean
from stdnum.eu import eic

from gateway.model.balance import Area, Commodity
from gateway.store import norway
from gateway.store.engine import planner
from gateway.store.engine.inserts import insert_rows
from gateway.store.tables import to_micros

HEADER = "agreementType,meterEic,serviceProviderEic,customerEic,validFrom,validTo\n"
TSO = "10X1001A1001A39W"
# On this day, and on no other, a market of any size has the same 100 changes in the largest area.
QUIET_DAY = date(2026, 7, 1)


def code(stem):
    body = next(
        each for last in "-0" if eic.calc_check_digit(each := stem.ljust(14, "-") + last) != "-"
    )
    return body + eic.calc_check_digit(body)


BRPS, SUPPLIERS, OPERATORS = (
    [code(f"38X-{k}{n}") for n in range(c)] for k, c in [("B", 8), ("S", 40), ("G", 30)]
)
LARGEST = BRPS[0]
AREA = Area(LARGEST, Commodity.ELECTRICITY)


def agreements(points):
    rng = random.Random(1)
    yield HEADER
    for brp in BRPS:
        yield f"PORTFOLIO_SUPPLIER,,{TSO},{brp},2025-01-01,\n"
    for party in SUPPLIERS + OPERATORS:
        brp = LARGEST if party in SUPPLIERS[:12] + OPERATORS[:3] else rng.choice(BRPS[1:])
        yield f"PORTFOLIO_SUPPLIER,,{brp},{party},2025-01-01,\n"
    days = [day for n in range(365) if (day := date(2026, 1, 1) + timedelta(n)) != QUIET_DAY]
    # Shuffled, since an export seldom comes in the order of our keys.
    for index, number in enumerate(rng.sample(range(points), points)):
        meter, customer = code(f"38ZEE-{number:08}"), code(f"38X-C{number:08}")
        start = date(2025, 1, 1) + timedelta(rng.randrange(360))
        operator, (first, second) = rng.choice(OPERATORS), rng.sample(SUPPLIERS, 2)
        switch = rng.choice(days) if rng.random() < 0.15 else None
        if index < 100:
            operator, first, second, switch = OPERATORS[-1], SUPPLIERS[-1], SUPPLIERS[0], QUIET_DAY
        yield f"GRID,{meter},{operator},{customer},{start},\n"
        last_day = switch - timedelta(1) if switch else ""
        yield f"SUPPLY,{meter},{first},{customer},{start},{last_day}\n"
        if switch:
            yield f"SUPPLY,{meter},{second},{customer},{switch},\n"


def busy_agreements(points):
    """Five agreements a point. Customers, suppliers and portfolios change on any day."""
    rng = random.Random(2)
    days = [date(2025, 1, 2) + timedelta(n) for n in range(729)]

    def periods(first, changes):
        starts = [first, *sorted(changes)]
        return zip(starts, [*(each - timedelta(1) for each in starts[1:]), ""], strict=True)

    yield HEADER
    for brp in BRPS:
        yield f"PORTFOLIO_SUPPLIER,,{TSO},{brp},2024-01-01,\n"
    for party in SUPPLIERS + OPERATORS:
        for start, last in periods(date(2024, 1, 1), rng.sample(days, rng.randrange(3))):
            yield f"PORTFOLIO_SUPPLIER,,{rng.choice(BRPS)},{party},{start},{last}\n"
    for number in rng.sample(range(points), points):
        meter, operator = code(f"38ZEE-{number:08}"), rng.choice(OPERATORS)
        first, *changes = sorted(rng.sample(days, rng.choice([2, 3, 3, 4, 5])))
        moves = [day for day in changes if rng.random() < 0.25]
        for n, (start, last) in enumerate(periods(first, moves)):
            customer = code(f"38X-C{n}{number:08}")
            yield f"GRID,{meter},{operator},{customer},{start},{last}\n"
            switches = [day for day in changes if start < day <= (last or date.max)]
            for begin, end in periods(start, switches):
                yield f"SUPPLY,{meter},{rng.choice(SUPPLIERS)},{customer},{begin},{end or last}\n"


def nightly_extract(lines):
    """The same rows in another order. One in a thousand, an open supply, has ended or is gone."""
    rng, (header, *rows) = random.Random(3), lines
    rng.shuffle(rows)
    still_open = [n for n, row in enumerate(rows) if row[0] == "S" and row.endswith(",\n")]
    for count, n in enumerate(still_open[: len(rows) // 1000]):
        rows[n] = f"{rows[n][:-1]}2027-06-30\n" if count % 2 else ""
    return [header, *rows]


def gsrn(number):
    body = f"7070575{number:010}"
    return body + ean.calc_check_digit(body)


def add_norway(gateway, points):
    """Straight into the tables: only the lookup over them is measured."""
    since, numbers = to_micros(datetime(2024, 12, 31, 23, tzinfo=UTC)), range(1, points + 1)
    with gateway.register.writing() as connection:
        for table, rows in [
            (norway.party, [(points + 1, "service_provider", "910000000", None)]),
            (norway.party, ((n, "end_user", str(920_000_000 + n), None) for n in numbers)),
            (norway.point, ((n, gsrn(n), None, None, 0) for n in numbers)),
            (norway.end_user, ((n, n, n, since, 0, since, 0, since, None) for n in numbers)),
            (
                norway.unit,
                ((n, f"00000000-0000-4000-8000-{n:012}", "Unit", n, "active") for n in numbers),
            ),
        ]:
            insert_rows(connection, table, rows)
            planner.analyse(connection, points, table)
