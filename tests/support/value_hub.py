"""An Estfeed on loopback with a search for metering data, and the quirks that a real one may have.

It shares no code with the gateway's simulator.
"""

import json
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from random import Random
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from tests.support.estfeed import ScriptedFeed, draft_item, supplied
from tests.support.estonia import ALPHA, BETA, SEARCH, point
from tests.support.hubs import estfeed_settings, stub
from tests.support.metering import TALLINN, utc

LONG_AGO = datetime(2020, 1, 1, tzinfo=UTC)
NEVER = datetime(2100, 1, 1, tzinfo=UTC)


class Asked(NamedTuple):
    at: float
    points: list[str]
    start: datetime
    end: datetime
    query: dict
    headers: dict


@dataclass
class ValueHub:
    is_gas: bool = False
    # By point: when ALPHA supplies it. A point in `subtracted` is a competitor's customer.
    supplies: dict = field(default_factory=dict)
    subtracted: list = field(default_factory=list)
    # By point and period start: the quantities, with their reading times.
    values: dict = field(default_factory=dict)
    daily_points: set = field(default_factory=set)

    most_points: int = 1000
    most_days: int = 1000
    # One of "refuses", "times out", "answers the first" and "refuses the rest".
    when_too_large: str = "refuses"
    includes_end: bool = False
    omits_empty_points: bool = False
    # By point: the HTTP status with which its calls fail, or 200 to list it as unsuccessful.
    refused: dict = field(default_factory=dict)
    # A point whose values come with every reply.
    unasked: str | None = None
    # The chance of a 429, a 503 or a cut reply.
    flakiness: float = 0
    # May return the status and the body in place of the usual ones.
    intercept: object = lambda *_: None

    random: Random = field(default_factory=Random)
    calls: list = field(default_factory=list)
    feed: ScriptedFeed = field(default_factory=ScriptedFeed)

    def start_of(self, day):
        return datetime(day.year, day.month, day.day, 7 if self.is_gas else 0, tzinfo=TALLINN)

    def starts(self, day):
        start = self.start_of(day).astimezone(UTC)
        end = self.start_of(day + timedelta(1)).astimezone(UTC)
        step = timedelta(minutes=60 if self.is_gas else 15)
        return [start + n * step for n in range((end - start) // step)]

    def supply(self, *numbers, first=None, last=None):
        start = self.start_of(first) if first else LONG_AGO
        end = self.start_of(last + timedelta(1)) if last else NEVER
        self.supplies |= {point(number): (start, end) for number in numbers}

    def fill(self, meter, day, kwh=None, read_at="2026-01-01T00:00:00Z"):
        starts = self.starts(day)
        for start in starts[:1] if meter in self.daily_points else starts:
            amount = {"rType": "M", "kwh": kwh or self.random.randrange(5000) / 1000}
            timed = amount | ({"rTime": read_at} if read_at else {})
            self.values[meter, start] = {"outQty": timed}

    def fill_all(self, first, last, **options):
        for meter in [*self.supplies, *self.subtracted]:
            for day in days(first, last):
                self.fill(meter, day, **options)

    def may_have(self, meter, start, end):
        supplied_from, supplied_until = self.supplies.get(meter, (NEVER, NEVER))
        return supplied_from <= start and end <= supplied_until

    def kwh(self, first, last):
        """What a gateway must end with: ALPHA's values on these days, but for refused points."""
        return {
            (meter, utc(start)): quantities["outQty"]["kwh"]
            for (meter, start), quantities in self.values.items()
            if self.start_of(first) <= start < self.start_of(last + timedelta(1))
            and self.may_have(meter, start, start + timedelta(minutes=1))
            and meter not in self.refused
        }

    @contextmanager
    def serving(self, **settings):
        """Yield the gateway's settings. `variables` has them too, for a command."""
        with stub(self._answer) as url:
            defaults = {"metering_days": 36500, "backfill_calls_per_second": 0}
            self.settings = estfeed_settings(url, ALPHA) | defaults | settings
            self.variables = {f"GATEWAY_{k.upper()}": str(v) for k, v in self.settings.items()}
            self.settings.pop("database_url", None)  # An `Api` is given its own.
            yield self.settings

    def _answer(self, handler, body):
        path = urlsplit(handler.path).path
        if path == "/token":
            return 200, b'{"access_token": "t", "expires_in": 300}'
        if path == SEARCH:
            is_ours = (b"NATURAL_GAS" in body) == self.is_gas
            return (200, json.dumps(self._area()).encode()) if is_ours else (403, b"")
        if "data-distributions" in path:
            handler.url = handler.path
            return 200, self.feed.answer(handler)[2].encode()
        assert path == "/api/v2/metering-data/" + ("natural-gas" if self.is_gas else "electricity")
        return self._search(handler)

    def _area(self):
        items = []
        for meter, (start, end) in self.supplies.items():
            dates = [utc(start)] if end == NEVER else [utc(start), utc(end)]
            items.append(supplied(0, *dates) | {"meterEic": meter})
        for meter in self.subtracted:
            in_our_grid = (ALPHA, "PORTFOLIO_SUPPLIER", utc(LONG_AGO))
            items.append(draft_item(0, in_our_grid) | {"meterEic": meter})
        for item in items:
            for provider in item["serviceProviders"]:
                if provider["serviceProviderEic"] == BETA:
                    provider["dateStart"] = utc(LONG_AGO)
        return items

    def _search(self, handler):
        query = dict(parse_qsl(urlsplit(handler.path).query))
        call = Asked(
            time.monotonic(),
            query.get("meteringPointEics", "").split(","),
            datetime.fromisoformat(query["periodStart"]),
            datetime.fromisoformat(query["periodEnd"]),
            query,
            dict(handler.headers),
        )
        self.calls.append(call)
        if reply := self.intercept(call, handler):
            return None if reply == "sent" else reply
        trouble = None
        if self.random.random() < self.flakiness:
            trouble = self.random.choice([429, 503, "cut", "cut, with its own length"])
        if trouble in (429, 503):
            return trouble, b"<html>Later</html>"
        status, text = self._reply(call)
        if trouble == "cut":
            handler.send_response(status)
            handler.send_header("Content-Length", str(len(text) + 1))
            handler.end_headers()
            handler.wfile.write(text[: len(text) // 2])
            return None
        is_cut = trouble and status == 200
        return status, text[: self.random.randrange(len(text))] if is_cut else text

    def _reply(self, call):
        points = call.points
        others = []
        is_too_long = call.end - call.start > timedelta(days=self.most_days, hours=1)
        if len(points) > self.most_points or is_too_long:
            if self.when_too_large == "times out":
                return 504, b""
            if self.when_too_large == "refuses" or is_too_long:
                return 400, json.dumps(error("validation.too-much")).encode()
            if self.when_too_large == "refuses the rest":
                others = points[self.most_points :]
            points = points[: self.most_points]
        for meter in points:
            if self.refused.get(meter, 200) != 200:
                return self.refused[meter], json.dumps(error("business.no-access")).encode()

        answered = [meter for meter in points if meter not in self.refused]
        entries = [self._entry(meter, call) for meter in [*answered, *filter(None, [self.unasked])]]
        body = {
            "successful": [e for e in entries if e["periods"] or not self.omits_empty_points],
            "unsuccessful": [
                {"meteringPointEic": meter, "error": error("business.no-access")}
                for meter in [*points, *others]
                if meter not in answered
            ],
        }
        return 200, json.dumps(body).encode()

    def _entry(self, meter, call):
        step = timedelta(minutes=60 if self.is_gas else 15)
        count = (call.end - call.start) // step + self.includes_end
        starts = (call.start + n * step for n in range(count))
        periods = [
            {"pS": utc(s)} | self.values[meter, s] for s in starts if (meter, s) in self.values
        ]
        resolution = "P1D" if meter in self.daily_points else "PT1H" if self.is_gas else "PT15M"
        runs = [{"r": resolution, "aI": periods}] if periods else []
        return {"meteringPointEic": meter, "periods": runs}


def error(code):
    return {"message": "Not for you", "code": f"opp.error.{code}", "traceId": "f00d"}


def days(first: date, last: date):
    return [first + timedelta(n) for n in range((last - first).days + 1)]
