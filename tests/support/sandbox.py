"""A small market as an exchange file, and a sandbox for it in this process."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import yaml
from werkzeug.test import Client

from gateway.cli.sandbox import subscribe
from gateway.replay.exchanges import read_scenario
from gateway.replay.placeholders import eic_of
from gateway.replay.sandbox.control import ControlledSandbox
from gateway.replay.sandbox.state import open_sandbox

TSO = "10X1001A1001A39W"
# The first BRP of the file is not the first by its EIC.
NORD, EAST, GRID, HOME = map(eic_of, ["38X-NORD", "38X-EAST", "38X-GRID", "38X-HOME"])
OURS, THEIRS = map(eic_of, ["38Z-OURS", "38Z-THEIRS"])
NOW = "2026-11-30T07:00:00Z"
API = "/api/v1/balance-settlement-point"


def agreement(kind, provider, customer, point=None, start="2026-01-01", end=None):
    row = {
        "agreementType": kind,
        "meterEic": point,
        "serviceProviderEic": provider,
        "customerEic": customer,
        "validFrom": start,
        "validTo": end,
    }
    return {name: value for name, value in row.items() if value}


AGREEMENTS = [
    agreement("PORTFOLIO_SUPPLIER", TSO, NORD),
    agreement("PORTFOLIO_SUPPLIER", TSO, EAST),
    agreement("PORTFOLIO_SUPPLIER", TSO, eic_of("38X-WEST")),
    agreement("PORTFOLIO_SUPPLIER", eic_of("38X-WEST"), GRID),
    agreement("GRID", GRID, HOME, OURS),
    agreement("GRID", GRID, HOME, THEIRS),
    agreement("SUPPLY", NORD, HOME, OURS),
    agreement("SUPPLY", EAST, HOME, THEIRS),
]


def switch(first_day, last_day_before):
    """The competitor's point comes to us."""
    return [
        agreement("SUPPLY", EAST, HOME, THEIRS, end=last_day_before),
        agreement("SUPPLY", NORD, HOME, THEIRS, start=first_day),
    ]


def values(point, kwh, day=10):
    """Four quarter-hours around noon, on a day of November."""
    noon = datetime(2026, 11, day, 10, tzinfo=UTC)
    starts = [noon + timedelta(minutes=15 * number) for number in range(4)]
    periods = [{"pS": each.isoformat(), "outQty": {"rType": "M", "kwh": kwh}} for each in starts]
    return {"meteringPointEic": point, "periods": periods}


def market_file(folder, **more):
    market = [
        {"kind": "agreement", "rows": AGREEMENTS},
        {"kind": "metering_data", "rows": [values(OURS, 1), values(THEIRS, 7)]},
    ]
    file = folder / "market.yaml"
    file.write_text(yaml.safe_dump({"now": NOW, "market": market} | more))
    return file


class InProcessSandbox:
    def __init__(self, app):
        self.http = Client(app)

    def control(self, route, content=None, status=200, **options):
        reply = self.http.post(f"/sandbox/{route}", json=content, buffered=True, **options)
        assert reply.status_code == status, reply.text
        return reply.json

    def move(self, now):
        return self.control("clock", {"now": now})

    def sign_in(self, party, secret="sandbox", path="/oauth/token"):
        form = {"grant_type": "client_credentials", "client_id": party, "client_secret": secret}
        return self.http.post(path, data=form, buffered=True)

    def headers(self, party):
        return {"Authorization": f"Bearer {self.sign_in(party).json['access_token']}"}

    def ask(self, operation, content, party=NORD):
        headers = self.headers(party)
        return self.http.post(f"{API}/{operation}", json=content, headers=headers, buffered=True)

    def subscribe(self, receiver, message, **options):
        content = {"party": NORD, "url": receiver.url, "message": message} | options
        receiver.secret = self.control("subscriptions", content, status=201)["secret"]


@contextmanager
def sandbox_of(file):
    with open_sandbox(read_scenario(file)) as opened:
        yield InProcessSandbox(ControlledSandbox(opened, subscribe))
