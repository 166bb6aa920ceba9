"""Exports journal entries as exchanges, so that an incident becomes a test."""

import json
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.messages.faults import General
from gateway.model.calendar import utc_text
from gateway.model.privacy import SECRET
from gateway.model.traffic import Content, JournalEntry
from gateway.replay.exchanges import HUBS
from gateway.replay.player import BASIC, CLIENT_ID, CLIENT_SECRET
from gateway.simulators.sample_markets import sample_day_of
from gateway.store.journal import JournalFilter
from gateway.web.routes.soap import status_on_the_wire
from gateway.web.routes.tokens import FIS_PATH, KEYCLOAK_PATH, TOKEN_PATH

_EXPECTED_HEADERS = ("content-type", "location", "x-resend", "x-total-elements", "x-total-pages")


def scenario_of(
    gateway: Gateway, entries: Iterable[JournalEntry], warn: Callable[[str], None]
) -> dict[str, Any]:
    exchanges, hubs, clients = [], set[str](), dict[tuple[str, str | None], list[str | None]]()
    for entry in entries:
        # A signed assertion works only once.
        is_an_assertion = b"assertion=" in (entry.request.body or b"") and entry.route == FIS_PATH
        if entry.hub or entry.route.startswith("/console") or is_an_assertion:
            continue
        lacks_body = entry.request.size and entry.request.body is None
        if entry.failure or entry.status is None or lacks_body:
            warn(f"Trace {entry.trace_id} is left out: the journal does not hold all of it")
            continue
        exchange: dict[str, Any] = {"name": f"Trace {entry.trace_id}"}
        if entry.role:
            client_ids = clients.setdefault((entry.role, entry.party), [])
            client_ids += [entry.client_id] * (entry.client_id not in client_ids)
            number = client_ids.index(entry.client_id) + 1
            who = {"role": entry.role, "party": entry.party, "client": number > 1 and number}
            exchange["as"] = {name: value for name, value in who.items() if value}
        exchange["at"] = utc_text(entry.at)
        exchange["request"] = _request(entry)
        exchange["reply"] = _reply(gateway.catalogue.at(entry.route), entry)
        exchanges.append(exchange)
        hubs |= {
            each.hub for each in gateway.journal.find(JournalFilter([entry.trace_id])) if each.hub
        }
    setup = {"day": str(sample_day_of(gateway) or ""), "hubs": sorted(hubs & set(HUBS))}
    return {name: value for name, value in setup.items() if value} | {"exchanges": exchanges}


def _body(content: Content) -> dict[str, Any]:
    """Export JSON as data, unless that loses something, such as a repeated name; else as text."""
    text = (content.body or b"").decode()
    if "json" in content.headers.get("content-type", ""):
        with suppress(ValueError, RecursionError):
            data, pairs = json.loads(text), json.loads(text, object_pairs_hook=list)
            again = json.dumps(data, allow_nan=False, ensure_ascii=False).encode()
            is_lossless = json.loads(again, object_pairs_hook=list) == pairs
            if data is not None and is_lossless and not re.search(r"\d{19}", text):
                return {"json": data}
    return {"body": text} if text else {}


def _request(entry: JournalEntry) -> dict[str, Any]:
    headers, content = dict(entry.request.headers), entry.request
    text = (content.body or b"").decode()
    if "content-type" in headers:  # The journal holds UTF-8, whatever was sent.
        headers["content-type"] = headers["content-type"].partition(";")[0]
    text = re.sub(r"""(?<=encoding=["'])[\w-]+(?=["'][^>]*\?>)""", "utf-8", text, count=1)
    if entry.client_id and entry.client_id in text and SECRET in text:
        text = text.replace(entry.client_id, CLIENT_ID).replace(SECRET, CLIENT_SECRET)
    elif entry.client_id and entry.route in (TOKEN_PATH, KEYCLOAK_PATH, FIS_PATH):
        headers["authorization"] = f"Basic {BASIC}"
    if headers.get("accept") == "*/*":
        del headers["accept"]
    request: dict[str, Any] = {"method": entry.method, "path": entry.target}
    request |= {"headers": headers} if headers else {}
    return request | _body(content._replace(body=text.encode()))


def _reply(catalogue: Catalogue, entry: JournalEntry) -> dict[str, Any]:
    status = status_on_the_wire(catalogue, entry.route, entry.status or 0, entry.reply.body or b"")
    reply: dict[str, Any] = {"status": status}
    # These bodies depend on a secret, on timing, or on text that the journal has masked.
    if entry.status in (401, 429) or General.SYNTAX.key.encode() in (entry.reply.body or b""):
        return reply
    reply["headers"] = {k: v for k, v in entry.reply.headers.items() if k in _EXPECTED_HEADERS}
    return reply | ({"sha256": entry.reply.digest} if entry.reply.digest else _body(entry.reply))
