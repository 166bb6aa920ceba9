"""A scripted Estfeed, and items in the shape of Elering's draft."""

import json
from random import Random
from urllib.parse import parse_qsl, urlsplit
from uuid import UUID

from gateway.store.metering import feed_log
from tests.support.estonia import ALPHA, BETA, CUSTOMER, EXAMPLE, SEARCH, SOUTH, SUN, YEAR, point
from tests.support.hubs import estfeed_settings
from tests.support.metering import utc

HUB = "http://127.0.0.1:9"
SETTINGS = estfeed_settings(HUB, ALPHA) | {"hub_deadline": 1.8}
TOKEN = SETTINGS["estfeed_token_url"]
FEED = f"{HUB}/api/v2/data-distributions/metering-data/electricity"
OURS = json.loads((EXAMPLE / "search-2026-alpha.json").read_text())
NEW_YEAR, JULY, LONG_DAY = "2025-12-31T22:00:00Z", "2026-06-30T21:00:00Z", "2026-10-24T21:00:00Z"


def draft_item(number, *providers):
    """An item in the draft's shape. Each provider is (party, agreement type, start[, end])."""
    names = ("serviceProviderEic", "agreementType", "dateStart", "dateEnd")
    always = [(SOUTH, "GRID", "2010-01-01T00:00+02:00")]
    return {
        "meterEic": point(number),
        "customers": [{"customerEic": CUSTOMER, "dateStart": "2010-01-01T00:00+02:00"}],
        "serviceProviders": [
            dict(zip(names, each, strict=False)) for each in [*always, *providers]
        ],
    }


def supplied(number, *dates):
    ours = [(SUN, "SUPPLY", *dates), (ALPHA, "PORTFOLIO_SUPPLIER", *dates)]
    return draft_item(number, (BETA, "PORTFOLIO_SUPPLIER", NEW_YEAR), *ours)


def page(number, total, *items):
    return {"json": {"points": items, "pagination": {"page": number, "totalPages": total}}}


class Hub:
    def __init__(self, mock):
        self.mock = mock

    def script(self, *replies, tokens=({"json": {"access_token": "t1", "expires_in": 300}},)):
        """Queue replies and token replies. The last of each is repeated."""
        for url, answers in [(TOKEN, tokens), (HUB + SEARCH, replies)]:
            for answer in answers:
                self.mock.post(url, **answer)

    def serve(self, answer):
        """Answer each search with `answer(request)`, in place of the queued replies."""

        def respond(request):
            reply = answer(json.loads(request.body))
            return reply.get("status", 200), reply.get("headers", {}), json.dumps(reply.get("json"))

        self.mock.reset()
        self.script()
        self.mock.add_callback("POST", HUB + SEARCH, respond)

    def requests(self, url=HUB + SEARCH):
        return [call.request for call in self.mock.calls if call.request.url == url]


class ScriptedFeed:
    def __init__(self, mock=None):
        self.messages, self.calls, self.spoil, self.names = [], [], lambda page: page, {}
        if mock:
            mock.post(TOKEN, json={"access_token": "t", "expires_in": 300})
            mock.add_callback("GET", FEED, self.answer)

    def add(self, at, *content):
        message_id = str(UUID(int=Random(len(self.messages)).getrandbits(128)))
        self.messages.append(
            {"id": message_id, "createdTime": utc(at), "reason": "CREATE", "content": content}
        )

    def answer(self, request):
        query = {self.names.get(k, k): v for k, v in parse_qsl(urlsplit(request.url).query)}
        self.calls.append((query, request.headers))
        messages = [
            m
            for m in self.messages[::-1]
            if query["createdTimeFrom"] <= m["createdTime"] <= query["createdTimeTo"]
        ]
        number, size = int(query["page"]), 2
        paging = {
            "size": size,
            "number": number,
            "totalElements": len(messages),
            "totalPages": -(-len(messages) // size),
        }
        page = {"content": messages[number * size :][:size], "page": paging}
        return 200, {}, json.dumps(self.spoil(page) if messages else page)


def failure(api):
    """Search, expect a 502, and return its message."""
    reply = api.post(SEARCH, YEAR)
    assert (reply.status_code, reply.json["cause"]["code"]) == (
        502,
        "opp.error.technical.no-response",
    )
    assert "hunter2" not in reply.text
    return reply.json["cause"]["message"]


def envelope(code, *args, status=400):
    cause = {"message": "No", "code": f"opp.error.{code}", "traceId": "f00d", "args": args}
    return {"status": status, "json": {"id": "1", "cause": cause}}


def sync(api, accept=False):
    return api.gateway.hubs["estfeed"].sync(lambda *_: None, accept)


def caught_up(api):
    """Move the feed's position to now, as a first sync of seven empty days would."""
    with api.gateway.metering.writing() as connection:
        feed_log.advance(connection, api.gateway.estonia.feed.name, api.now, api.now, ())
    return api
