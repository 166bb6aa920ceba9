"""The example market's parties, and ways to write agreements."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "tests/estonia/example"
FAULTS = ROOT / "tests/faults"
SEARCH = "/api/v1/balance-settlement-point/search"
CHANGE = "/api/v1/balance-settlement-point/change"
EXPLAIN = "/api/v1/balance-settlement-point/explain"
REVISIONS = "/api/v1/balance-settlement-point/revisions"
DIFFERENCE = "/api/v1/balance-settlement-point/difference"
METERING_DATA = "/api/v1/balance-settlement-point/metering-data"
ENERGY = "/api/v1/balance-settlement-point/energy"
GAPS = "/api/v1/balance-settlement-point/gaps"
RECONCILE = "/api/v1/balance-settlement-point/reconcile"
CLOSE = "/api/v1/balance-settlement-point/close"
CLOSINGS = "/api/v1/balance-settlement-point/closings"
CORRECTIONS = "/api/v1/balance-settlement-point/corrections"
METERING_UPLOAD = "/api/v1/register/metering_data"
UPLOAD = "/api/v1/register/agreement"
YEAR = {"periodStart": "2026-01-01", "periodEnd": "2026-12-31"}
JULY_FIRST = {"updatePeriodStart": "2026-07-01", "includeParticipants": True}

_ALPHABET = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"


def eic(stem):
    """ENTSO-E's check character, calculated apart from the code under test."""
    for last in "-01":
        body = stem.ljust(14, "-") + last
        total = sum(
            _ALPHABET.index(c) * weight for c, weight in zip(body, range(16, 1, -1), strict=True)
        )
        if (check := _ALPHABET[36 - (total - 1) % 37]) != "-":
            return body + check
    raise AssertionError(stem)


def party(name):
    return eic(f"38X-{name}")


def point(number):
    return eic(f"38ZEE-POINT{number}" if number < 10 else f"38ZEE-{number:08}")


TSO = "10X1001A1001A39W"
BIRCH = "38X-BIRCH------9"
ALPHA, BETA, GAMMA, SUN, MOON, NORTH, SOUTH, CUSTOMER = map(
    party, ["ALPHA", "BETA", "GAMMA", "SUN", "MOON", "NORTH", "SOUTH", "CUST1"]
)


def agreement(kind, meter, provider, customer, start="2026-01-01", last_day=None, **more):
    row = {
        "agreementType": kind,
        "meterEic": meter,
        "serviceProviderEic": provider,
        "customerEic": customer,
        "validFrom": start,
        "validTo": last_day,
    }
    return {name: value for name, value in (row | more).items() if value is not None}


def portfolio(provider, customer, *dates, **more):
    return agreement("PORTFOLIO_SUPPLIER", None, provider, customer, *dates, **more)


def named(supplier, operator, *dates, **more):
    return agreement("NAMED_SUPPLIER", None, supplier, operator, *dates, **more)


def grid(number, operator, *dates, customer=CUSTOMER, **more):
    return agreement("GRID", point(number), operator, customer, *dates, **more)


def border(number, owner, fed, *dates, **more):
    return agreement("BORDER_GRID", point(number), owner, fed, *dates, **more)


def supply(number, supplier, *dates, **more):
    return agreement("SUPPLY", point(number), supplier, CUSTOMER, *dates, **more)


def two_areas(**more):
    """NORTH is in ALPHA's portfolio and SOUTH in BETA's."""
    pairs = [(TSO, ALPHA), (TSO, BETA), (ALPHA, NORTH), (BETA, SOUTH)]
    return [portfolio(provider, customer, **more) for provider, customer in pairs]


def many_points(count):
    """A market in which ALPHA's area has this many points."""
    numbers = range(100, 100 + count)
    return two_areas() + [row for n in numbers for row in (grid(n, SOUTH), supply(n, ALPHA))]
