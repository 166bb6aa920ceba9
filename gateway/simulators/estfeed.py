"""A simulated Estfeed: expiring tokens, the draft's `search` (no `change`), and the feed."""

import secrets
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import groupby
from typing import Any

import orjson
from flask import Flask, Response, g, request

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.client import FEED_PATH
from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.balance import AreaSearch, BalanceItem
from gateway.model.party import AgreementType, Caller, Relation
from gateway.model.period import ALWAYS, Period, join
from gateway.model.problem import Cause, Refusal
from gateway.simulators.estfeed_feed import Feed
from gateway.simulators.fault_injection import FaultInjector

_TOKEN_PATH = "/realms/estfeed/protocol/openid-connect/token"
_SECRET = "simulated"


@dataclass(frozen=True)
class Behaviour:
    party: str
    token_seconds: float
    cut_dates: bool
    page_size: int | None
    newer_paging: bool = False
    has_feed: bool = False


class EstfeedSimulator:
    """Any party logs in with its EIC as the client id."""

    def __init__(self, gateway: Gateway, behaviour: Behaviour, feed: Feed | None = None) -> None:
        self._gateway, self._behaviour = gateway, behaviour
        self._search = gateway.catalogue.operation("search")
        self._tokens: dict[str, tuple[str, float]] = {}
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        self.app.before_request(self._inject_fault)
        self.app.post(_TOKEN_PATH)(self._token)
        search = partial(self._answer, self._points)
        self.app.add_url_rule(self._search.path, "search", search, methods=["POST"])
        feed = feed or Feed([])
        self.app.add_url_rule(FEED_PATH, "feed", partial(self._answer, feed.page))
        self.app.post("/control/feed")(feed.control)
        self.app.post(gateway.catalogue.operation("change").path)(self._switched_off)

    def settings(self, url: str) -> dict[str, object]:
        party = self._behaviour.party
        addresses = {"ESTFEED_URL": url, "ESTFEED_TOKEN_URL": url + _TOKEN_PATH}
        addresses |= {"ESTFEED_FEED_URL": url} if self._behaviour.has_feed else {}
        return addresses | {
            "ESTFEED_CLIENT_ID": party,
            "ESTFEED_CLIENT_SECRET": _SECRET,
            "ESTFEED_PARTY": party,
        }

    def _inject_fault(self) -> Response | None:
        if request.path.startswith("/control"):
            return None
        return self.faults.inject(request.path.rpartition("/")[2], self._is_affected)

    def _is_affected(self, fault: Record) -> bool:
        if not (fault.get("over_days") or fault.get("both_types") or fault.get("unpaged")):
            return True
        try:
            search = self._read_search()
        except Refusal:
            return False
        return (
            search.period.until - search.period.start > timedelta(fault.get("over_days", 0))
            and not (fault.get("both_types") and len(set(search.point_types)) == 1)
            and not (fault.get("unpaged") and search.page)
        )

    def _token(self) -> Response:
        form, seconds = request.form, self._behaviour.token_seconds
        if (form.get("grant_type"), form.get("client_secret")) != ("client_credentials", _SECRET):
            return _json({"error": "unauthorized_client"}, 401)
        token = secrets.token_urlsafe()
        self._tokens[token] = form.get("client_id", ""), time.monotonic() + seconds
        return _json({"access_token": token, "token_type": "Bearer", "expires_in": seconds})

    def _switched_off(self) -> Response:
        return self._error(Refusal(Cause.NOT_FOUND, "The change service is switched off"), 404)

    def _answer(self, content_for: Callable[[str], object]) -> Response:
        party, expires = self._tokens.get(request.headers.get("Authorization", "")[7:], ("", 0))
        if time.monotonic() >= expires:
            return self._error(Refusal(Cause.UNAUTHENTICATED, "The token is not valid"), 401)
        try:
            return _json(content_for(party))
        except Refusal as refusal:
            return self._error(refusal, 403 if refusal.cause is Cause.FORBIDDEN else 400)

    def _read_search(self) -> AreaSearch:
        document, message = json.decode(Source(request.get_data())), self._search.request
        _, meaning, faults = message.check(document)
        if faults:
            raise Refusal.of(faults)
        search: AreaSearch = message.to_model(meaning)
        return search

    def _points(self, party: str) -> object:
        search = self._read_search()
        if part := g.fault.get("refuse"):
            raise _refusal_of(part)
        headers = ("x-document-identification", "x-document-date-time")
        if not (search.context.party and all(map(request.headers.get, headers))):
            message = "marketParticipantContext and the document headers are required"
            raise Refusal(Cause.MISSING, message)
        caller = Caller(BRP_ROLE, party)
        items = self._gateway.handle(self._search, caller, search._replace(page=None)).items
        within = search.period if self._behaviour.cut_dates else ALWAYS
        points = list(self._in_draft_format(items, within))
        page, size = search.page or (0, self._behaviour.page_size)
        if size is None:
            return points
        defect = g.fault.get("pages") if page == 1 else None
        start = 0 if defect == "repeated" else page * size
        content = points[start : start + size]
        content = [] if defect == "empty" else content[1:] if defect == "short" else content
        pages = -(-len(points) // size) + (defect == "miscounted")
        if self._behaviour.newer_paging:
            counts = {"totalElements": len(points), "totalPages": pages}
            return {"content": content, "page": {"size": size, "number": page, **counts}}
        pagination = {"page": page, "totalPages": pages}
        return {"balanceSettlementPoints": content, "pagination": pagination}

    def _in_draft_format(
        self, items: Iterable[BalanceItem], within: Period
    ) -> Iterator[dict[str, Any]]:
        types = self._gateway.catalogue.code_lists["AgreementType"].to_wire
        for point, group in groupby(items, lambda item: item.point):
            spans = list(group)
            customers = _entries((each for item in spans for each in item.customers), within)
            providers = _entries((each for item in spans for each in item.providers or ()), within)
            yield {
                "meterEic": point,
                "customers": [{"customerEic": party, **dates} for party, _, dates in customers],
                "serviceProviders": [
                    {"serviceProviderEic": party, "agreementType": types[basis], **dates}
                    for party, basis, dates in providers
                ],
            }

    def _error(self, refusal: Refusal, status: int) -> Response:
        message = self._search.market.error
        record = message.to_record(refusal.as_problem(str(uuid.uuid4()), uuid.uuid4().hex))
        del record["violations"]
        return _json(record, status)


def _refusal_of(part: str) -> Refusal:
    if part == "pagination":
        return Refusal(Cause.MISSING, "Missing field pagination", details=("pagination",))
    details = ("Period", "periodStart", "periodEnd")
    return Refusal(Cause.EMPTY_PERIOD, "The period is too long", details=details)


def _entries(
    relations: Iterable[Relation], within: Period
) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Join relations across items into agreements. Supply agreements stay separate."""
    by_party: dict[tuple[str, Any], list[tuple[Period, object]]] = {}
    for each in relations:
        agreement_key = each.period.start if each.basis is AgreementType.SUPPLY else None
        by_party.setdefault((each.party, each.basis), []).append((each.period, agreement_key))
    for (party, basis), spans in by_party.items():
        for joined, _ in join(spans):
            if overlap := joined.intersect(within):
                end = {"dateEnd": overlap.end} if overlap.end else {}
                yield party, basis, {"dateStart": overlap.start} | end


def _json(content: object, status: int = 200) -> Response:
    body = orjson.dumps(content, option=orjson.OPT_UTC_Z)
    return Response(body, status, mimetype="application/json")
