"""Calls to Estfeed: the token, `search`, and its pages."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urlencode

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.mapping import Item, Paging, ReplyMapping, Unmappable
from gateway.hubs.retry import Deadline, HubFailure, with_retries
from gateway.hubs.transport import Reply, Transport, Witness
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.balance import Area, AreaSearch, Context
from gateway.model.calendar import utc_text
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.settings import Settings

NAME = "Estfeed"
TOKEN_SERVICE = "Estfeed's token service"
# A hub that repeats its last page would otherwise be followed to any totalPages.
_MOST_REPEATED_PAGES = 20


class _Points(NamedTuple):
    """Enough about a page's points to tell it from the page before."""

    size: int = 0
    digest: int = 0


class Tokens:
    def __init__(self, settings: Settings, witness: Witness) -> None:
        self._settings, self._transport = settings, Transport(TOKEN_SERVICE, 1 << 20, witness)
        self._lock = threading.Lock()
        self._token, self._good_until = "", 0.0

    def get(self, deadline: Deadline, refused: str | None = None) -> str:
        with self._lock:
            if self._token == refused or time.monotonic() >= self._good_until:
                asked_at = time.monotonic()
                self._token, seconds = self._fetch(deadline)
                self._good_until = asked_at + seconds - min(30, seconds / 10)
            return self._token

    def _fetch(self, deadline: Deadline) -> tuple[str, float]:
        settings = self._settings
        form = {
            "grant_type": "client_credentials",
            "scope": "openid",
            "client_id": settings.estfeed_client_id,
            "client_secret": settings.estfeed_client_secret,
        }
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        url = str(settings.estfeed_token_url)
        with self._transport.post(url, headers, urlencode(form).encode(), deadline) as reply:
            if reply.status in (400, 401):
                raise HubFailure(f"{TOKEN_SERVICE} refused the gateway's credentials")
            if reply.status != 200:
                raise self._transport.failure(reply)
            try:
                grant = json.decode(Source(reply.body)).content
                token, seconds = grant["access_token"], float(grant.get("expires_in", 60))
                if token.isascii() and token.isprintable() and token:
                    return token, seconds
            except (Refusal, LookupError, TypeError, ValueError, AttributeError):
                pass
        raise HubFailure(f"{TOKEN_SERVICE} answered with no token")


class EstfeedClient:
    def __init__(self, settings: Settings, catalogue: Catalogue, witness: Witness) -> None:
        self._settings, self._clock = settings, witness.clock
        self._tokens, self._transport = Tokens(settings, witness), Transport(NAME, 4 << 30, witness)
        self._search = catalogue.operation("search")
        self._mapping = ReplyMapping(catalogue, settings.mappings_dir)

    def search(self, area: Area, period: Period, take: Callable[[Item], None]) -> None:
        """Hand over every item, some perhaps twice. Unless this returns, none may be used."""
        request = AreaSearch(Context(area.commodity, area.brp, BRP_ROLE), period)
        # No page is asked for at first: a bare array could not say that there are more.
        paging, points = self._page(request, take)
        size, repeats = points.size, 0
        for number in range(1, paging.total_pages or 1):
            if not points.size:
                break
            last = points
            paging, points = self._page(request._replace(page=Page(number, size)), take)
            repeats = repeats + 1 if points == last else 0
            if points.size and (
                paging.page not in (None, number) or repeats > _MOST_REPEATED_PAGES
            ):
                raise HubFailure(f"{NAME} did not give the page that was asked for")

    def _page(self, request: AreaSearch, take: Callable[[Item], None]) -> tuple[Paging, _Points]:
        deadline, message = Deadline(self._settings.hub_deadline), self._search.request
        body = b"".join(json.encode(message.table, message.to_record(request)))
        url, refused = f"{self._settings.estfeed_url}{self._search.path}", None

        def attempt() -> tuple[Paging, _Points]:
            nonlocal refused
            token = self._tokens.get(deadline, refused)
            with self._transport.post(url, self._headers(token), body, deadline) as reply:
                if reply.status != 401 or refused:
                    return self._read(reply, request, take)
            refused = token
            return attempt()

        return with_retries(deadline, attempt)

    def _headers(self, token: str) -> dict[str, str]:
        return {
            "Authorization": f"Bearer {token}",
            "Content-Type": "application/json",
            "Accept": "application/json",
            "x-document-identification": str(uuid.uuid4()),
            "x-document-date-time": utc_text(self._clock()),
        }

    def _read(
        self, reply: Reply, request: AreaSearch, take: Callable[[Item], None]
    ) -> tuple[Paging, _Points]:
        if reply.status == 403:
            party, commodity = request.context.party, request.context.commodity
            raise Refusal(
                Cause.FORBIDDEN, f"{NAME} does not answer {party} as a BRP for {commodity}"
            )
        if reply.status != 200:
            raise self._transport.failure(reply)
        rest: dict[str, Any] = {}
        points = _Points()
        try:
            for content in self._items(Source(reply.body), rest):
                item = self._mapping.item(content)
                take(item)
                points = _Points(points.size + 1, hash((points.digest, item.point)))
            paging = self._mapping.paging(rest)
        except Unmappable as fault:
            raise HubFailure(f"{NAME}'s reply cannot be used: {fault}") from None
        except Refusal:
            raise HubFailure(f"{NAME}'s reply is cut short or is no JSON") from None
        in_header = reply.headers.get("x-total-pages", "")
        return paging._replace(
            total_pages=int(in_header)
        ) if in_header.isdecimal() else paging, points

    def _items(self, source: Source, rest: dict[str, Any]) -> Iterator[Any]:
        """The entries of the list that holds items. What is no list is put into `rest`."""
        lists, others, found = 0, 0, False
        for name, value in json.members(source):
            if not isinstance(value, Iterator):
                rest[name] = value
                continue
            lists += 1
            for first in value:
                if self._mapping.is_item(first):
                    found = True
                    yield first
                    yield from value
                else:
                    others += 1
                break
        if not found and (others or not lists):
            raise Unmappable("it holds no list of points")
