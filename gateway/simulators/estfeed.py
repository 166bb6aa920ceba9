"""A simulated Estfeed: expiring tokens, the draft's `search` (no `change`), and metering data."""

import re
import secrets
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import orjson
from flask import Flask, Response, g, request

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.client import FEED_PATH, METERING_SEARCH_PATHS
from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.balance import Area, AreaSearch, BalanceItem, Commodity
from gateway.model.listing import Page
from gateway.model.months import month_period
from gateway.model.party import AgreementType, Caller, Relation
from gateway.model.period import ALWAYS, Period, join
from gateway.model.problem import Cause, Refusal
from gateway.simulators import estfeed_values
from gateway.simulators.estfeed_feed import Feed
from gateway.simulators.estfeed_values import ValueSearch
from gateway.simulators.fault_injection import FaultInjector
from gateway.simulators.invented_history import InventedHistory

_TOKEN_PATH = "/realms/estfeed/protocol/openid-connect/token"
_SECRET = "simulated"


@dataclass(frozen=True)
class Behaviour:
    """The options of `gateway simulate estfeed`."""

    # The BRP for which `settings` are given.
    party: str
    token_seconds: float = 300
    # Whether a reply's dates are cut to the period that was asked for.
    cut_dates: bool = False
    # The page size of a search that asks for no page. With None, its reply is not paged.
    page_size: int | None = None
    # Whether a page has `content` and `page`, in place of the draft's attributes.
    newer_paging: bool = False
    has_feed: bool = False


class _IssuedToken(NamedTuple):
    party: str
    # By `time.monotonic`.
    expires_at: float


class _DraftAgreement(NamedTuple):
    """A party's entry in a point's `customers` or `serviceProviders`."""

    party: str
    basis: Any
    dates: dict[str, Any]


class EstfeedSimulator:
    """Any party logs in with its EIC as the client id."""

    def __init__(
        self,
        gateway: Gateway,
        behaviour: Behaviour,
        feed: Feed | None = None,
        history: InventedHistory | None = None,
    ) -> None:
        """Without `history`, a search for metering data gets those that the gateway has stored."""
        self._values = history.values if history else partial(estfeed_values.stored_values, gateway)
        self._gateway = gateway
        self._behaviour = behaviour
        self._search = gateway.catalogue.operation("search")
        self._tokens: dict[str, _IssuedToken] = {}
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        self.app.before_request(self._inject_fault)
        self.app.post(_TOKEN_PATH)(self._issue_token)
        search = partial(self._answer, self._search_reply)
        self.app.add_url_rule(self._search.path, "search", search, methods=["POST"])
        feed = feed or Feed([])
        self.app.add_url_rule(FEED_PATH, "feed", partial(self._answer, feed.page))
        for commodity, path in METERING_SEARCH_PATHS.items():
            values_reply = partial(self._values_reply, commodity)
            self.app.add_url_rule(path, commodity, partial(self._answer, values_reply))
        self.app.post("/control/feed")(feed.control)
        if history:
            self.app.add_url_rule("/control/report", "report", partial(self._report, history))
        self.app.post(gateway.catalogue.operation("change").path)(self._switched_off)

    def settings(self, url: str) -> dict[str, object]:
        """What a gateway needs to reach this simulator."""
        party = self._behaviour.party
        addresses = {"ESTFEED_URL": url, "ESTFEED_TOKEN_URL": url + _TOKEN_PATH}
        if self._behaviour.has_feed:
            addresses["ESTFEED_FEED_URL"] = url
        return addresses | {
            "ESTFEED_CLIENT_ID": party,
            "ESTFEED_CLIENT_SECRET": _SECRET,
            "ESTFEED_PARTY": party,
        }

    def _inject_fault(self) -> Response | None:
        if request.path.startswith("/control"):
            return None
        if request.path in METERING_SEARCH_PATHS.values():
            return self.faults.inject("metering-data", _affects_value_search)
        _, _, operation = request.path.rpartition("/")
        return self.faults.inject(operation, self._is_affected)

    def _is_affected(self, fault: Record) -> bool:
        """Return whether the fault applies to this request. It may be limited to some searches."""
        if fault.get("over_points"):
            return False
        if not (fault.get("over_days") or fault.get("both_types") or fault.get("unpaged")):
            return True
        try:
            search = self._read_search()
        except Refusal:
            return False
        if fault.get("both_types") and len(set(search.point_types)) == 1:
            return False
        if fault.get("unpaged") and search.page:
            return False
        length = search.period.until - search.period.start
        return length > timedelta(days=fault.get("over_days", 0))

    def _issue_token(self) -> Response:
        form = request.form
        if form.get("grant_type") != "client_credentials" or form.get("client_secret") != _SECRET:
            return _json({"error": "unauthorized_client"}, status=401)
        token = secrets.token_urlsafe()
        seconds = self._behaviour.token_seconds
        self._tokens[token] = _IssuedToken(form.get("client_id", ""), time.monotonic() + seconds)
        return _json({"access_token": token, "token_type": "Bearer", "expires_in": seconds})

    def _report(self, history: InventedHistory) -> Response:
        month = request.args.get("month", "")
        if not re.fullmatch("20[0-9][0-9]-(0[1-9]|1[0-2])", month):
            raise Refusal(Cause.MISSING, "Give a month, as in ?month=2026-06")
        area = Area(self._behaviour.party, Commodity.ELECTRICITY)
        text = history.report(area, month_period(area.commodity, month))
        return Response(text, mimetype="text/csv")

    def _switched_off(self) -> Response:
        refusal = Refusal(Cause.NOT_FOUND, "The change service is switched off")
        return self._error(refusal, status=404)

    def _answer(self, content_for: Callable[[str], object]) -> Response:
        """Check the request's token, and reply with the content for its party."""
        authorization = request.headers.get("Authorization", "")
        token = self._tokens.get(authorization[len("Bearer ") :])
        if token is None or time.monotonic() >= token.expires_at:
            return self._error(Refusal(Cause.UNAUTHENTICATED, "The token is not valid"), status=401)
        try:
            return _json(content_for(token.party))
        except Refusal as refusal:
            return self._error(refusal, status=403 if refusal.cause is Cause.FORBIDDEN else 400)

    def _read_search(self) -> AreaSearch:
        document = json.decode(Source(request.get_data()))
        message = self._search.request
        _, meaning, faults = message.check(document)
        if faults:
            raise Refusal.of(faults)
        search: AreaSearch = message.to_model(meaning)
        return search

    def _search_reply(self, party: str) -> object:
        search = self._read_search()
        if part := g.fault.get("refuse"):
            raise _injected_refusal(part)
        headers = ("x-document-identification", "x-document-date-time")
        if not (search.context.party and all(map(request.headers.get, headers))):
            message = "marketParticipantContext and the document headers are required"
            raise Refusal(Cause.MISSING, message)
        caller = Caller(BRP_ROLE, party)
        items = self._gateway.handle(self._search, caller, search._replace(page=None)).items
        within = search.period if self._behaviour.cut_dates else ALWAYS
        points = list(self._in_draft_format(items, within))
        if search.page:
            return self._page_of(points, search.page)
        if self._behaviour.page_size is None:
            return points
        return self._page_of(points, Page(number=0, size=self._behaviour.page_size))

    def _values_reply(self, commodity: Commodity, party: str) -> object:
        if part := g.fault.get("refuse"):
            raise _injected_refusal(part)
        return estfeed_values.reply(self._gateway, self._values, commodity, party)

    def _page_of(self, points: list[dict[str, Any]], page: Page) -> dict[str, Any]:
        content = points[page.rows]
        total_pages = page.among(len(points)).total_pages
        if page.number == 1:  # An injected defect spoils the second page.
            match g.fault.get("pages"):
                case "repeated":
                    content = points[: page.size]
                case "empty":
                    content = []
                case "short":
                    content = content[1:]
                case "miscounted":
                    total_pages += 1
        if self._behaviour.newer_paging:
            paging = {
                "size": page.size,
                "number": page.number,
                "totalElements": len(points),
                "totalPages": total_pages,
            }
            return {"content": content, "page": paging}
        pagination = {"page": page.number, "totalPages": total_pages}
        return {"balanceSettlementPoints": content, "pagination": pagination}

    def _in_draft_format(
        self, items: Iterable[BalanceItem], within: Period
    ) -> Iterator[dict[str, Any]]:
        """Yield one entry for each point, where the gateway has an item for each of its periods."""
        wire_types = self._gateway.catalogue.code_lists["AgreementType"].to_wire
        for point, items_of_point in groupby(items, lambda item: item.point):
            customers: list[Relation] = []
            providers: list[Relation] = []
            for item in items_of_point:
                customers += item.customers
                providers += item.providers or ()
            yield {
                "meterEic": point,
                "customers": [
                    {"customerEic": party, **dates}
                    for party, _, dates in _as_agreements(customers, within)
                ],
                "serviceProviders": [
                    {"serviceProviderEic": party, "agreementType": wire_types[basis], **dates}
                    for party, basis, dates in _as_agreements(providers, within)
                ],
            }

    def _error(self, refusal: Refusal, status: int) -> Response:
        message = self._search.market.error
        record = message.to_record(refusal.as_problem(str(uuid.uuid4()), uuid.uuid4().hex))
        del record["violations"]
        return _json(record, status)


def _affects_value_search(fault: Record) -> bool:
    if fault.get("both_types") or fault.get("unpaged"):
        return False
    try:
        points, period = ValueSearch.of_request()
    except Refusal:
        return not (fault.get("over_points") or fault.get("over_days"))
    is_long = period.until - period.start > timedelta(days=fault.get("over_days", 0))
    return is_long and len(points) > fault.get("over_points", 0)


def _injected_refusal(part: str) -> Refusal:
    """Return the hub's refusal of a search's `pagination`, or else of its period."""
    if part == "pagination":
        return Refusal(Cause.MISSING, "Missing field pagination", details=("pagination",))
    details = ("Period", "periodStart", "periodEnd")
    return Refusal(Cause.EMPTY_PERIOD, "The period is too long", details=details)


def _as_agreements(relations: Iterable[Relation], within: Period) -> Iterator[_DraftAgreement]:
    """Join relations across items into agreements. Supply agreements stay separate."""
    timelines: dict[tuple[str, Any], list[tuple[Period, object]]] = {}
    for relation in relations:
        # `join` merges only neighbours whose keys are equal.
        key = relation.period.start if relation.basis is AgreementType.SUPPLY else None
        timeline = timelines.setdefault((relation.party, relation.basis), [])
        timeline.append((relation.period, key))
    for (party, basis), timeline in timelines.items():
        for joined, _ in join(timeline):
            if period := joined.intersect(within):
                dates = {"dateStart": period.start}
                if period.end:
                    dates["dateEnd"] = period.end
                yield _DraftAgreement(party, basis, dates)


def _json(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_UTC_Z)
    return Response(body, status, mimetype="application/json")
