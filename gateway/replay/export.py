"""Exports journal entries as exchanges, so that an incident becomes a test."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.messages.faults import General
from gateway.model.calendar import utc_text
from gateway.model.privacy import SECRET
from gateway.model.traffic import Content, JournalEntry
from gateway.replay.comparison import media_type_of
from gateway.replay.exchanges import HUBS
from gateway.replay.player import BASIC, CLIENT_ID, CLIENT_SECRET
from gateway.simulators.sample_markets import sample_day_of
from gateway.store.journal import JournalFilter
from gateway.web.routes.soap import status_on_the_wire
from gateway.web.routes.tokens import FIS_PATH, KEYCLOAK_PATH, TOKEN_PATH

_EXPECTED_HEADERS = ("content-type", "location", "x-resend", "x-total-elements", "x-total-pages")
# The value of `encoding` in an XML declaration.
_DECLARED_ENCODING = r"""(?<=encoding=["'])[\w-]+(?=["'][^>]*\?>)"""


def scenario_of(
    gateway: Gateway, entries: Iterable[JournalEntry], warn: Callable[[str], None]
) -> dict[str, Any]:
    """Return the content of an exchange file that replays these journal entries."""
    exchanges = []
    hubs_called: set[str] = set()
    # By role and party, in the order in which they first called.
    client_ids: dict[tuple[str, str | None], list[str | None]] = defaultdict(list)
    for entry in filter(_is_replayable, entries):
        if not _is_complete(entry):
            warn(f"Trace {entry.trace_id} is left out: the journal does not hold all of it")
            continue
        exchange: dict[str, Any] = {"name": f"Trace {entry.trace_id}"}
        if entry.role:
            exchange["as"] = _caller(entry, client_ids[entry.role, entry.party])
        exchange["at"] = utc_text(entry.at)
        revision = entry.reply.headers.get("x-revision", "")
        if revision.isdecimal():
            exchange["revision"] = int(revision)
        exchange["request"] = _request(entry)
        exchange["reply"] = _reply(gateway.catalogue.whole.at(entry.route), entry)
        exchanges.append(exchange)
        same_trace = gateway.journal.find(JournalFilter([entry.trace_id]))
        hubs_called |= {other.hub for other in same_trace if other.hub}

    scenario: dict[str, Any] = {}
    if day := sample_day_of(gateway):
        scenario["day"] = str(day)
    if simulated_hubs := sorted(hubs_called & set(HUBS)):
        scenario["hubs"] = simulated_hubs
    scenario["exchanges"] = exchanges
    return scenario


def _is_replayable(entry: JournalEntry) -> bool:
    """Leave out calls to a hub, the console's pages, and signed assertions, which work once."""
    is_assertion = entry.route == FIS_PATH and b"assertion=" in (entry.request.body or b"")
    return not (entry.hub or entry.route.startswith("/console") or is_assertion)


def _is_complete(entry: JournalEntry) -> bool:
    lacks_request_body = entry.request.size and entry.request.body is None
    return not (entry.failure or entry.status is None or lacks_request_body)


def _caller(entry: JournalEntry, seen_client_ids: list[str | None]) -> dict[str, Any]:
    """Describe the entry's caller. A party's clients are numbered by their place in the list, to
    which a new one is added."""
    if entry.client_id not in seen_client_ids:
        seen_client_ids.append(entry.client_id)
    number = seen_client_ids.index(entry.client_id) + 1
    caller: dict[str, Any] = {"role": entry.role}
    if entry.party:
        caller["party"] = entry.party
    if number > 1:
        caller["client"] = number
    return caller


def _request(entry: JournalEntry) -> dict[str, Any]:
    headers = dict(entry.request.headers)
    text = (entry.request.body or b"").decode()
    # The journal holds UTF-8, whatever was sent.
    if "content-type" in headers:
        headers["content-type"] = media_type_of(headers["content-type"])
    text = re.sub(_DECLARED_ENCODING, "utf-8", text, count=1)
    # The journal holds no secrets, so the player gets placeholders for its own credentials.
    if entry.client_id and entry.client_id in text and SECRET in text:
        text = text.replace(entry.client_id, CLIENT_ID).replace(SECRET, CLIENT_SECRET)
    elif entry.client_id and entry.route in (TOKEN_PATH, KEYCLOAK_PATH, FIS_PATH):
        headers["authorization"] = f"Basic {BASIC}"
    if headers.get("accept") == "*/*":
        del headers["accept"]
    request: dict[str, Any] = {"method": entry.method, "path": entry.target}
    if headers:
        request["headers"] = headers
    return request | _body(entry.request._replace(body=text.encode()))


def _reply(catalogue: Catalogue, entry: JournalEntry) -> dict[str, Any]:
    content = entry.reply
    body = content.body or b""
    status = status_on_the_wire(catalogue, entry.route, entry.status or 0, body)
    reply: dict[str, Any] = {"status": status}
    # These bodies depend on a secret, on timing, or on text that the journal has masked.
    if entry.status in (401, 429) or General.SYNTAX.key.encode() in body:
        return reply
    reply["headers"] = {
        name: value for name, value in content.headers.items() if name in _EXPECTED_HEADERS
    }
    if content.digest:
        return reply | {"sha256": content.digest}
    return reply | _body(content)


def _body(content: Content) -> dict[str, Any]:
    """Export JSON as data, unless that would lose something. Export anything else as text."""
    text = (content.body or b"").decode()
    if "json" in content.headers.get("content-type", ""):
        data = _lossless_json(text)
        if data is not None:
            return {"json": data}
    return {"body": text} if text else {}


def _lossless_json(text: str) -> Any:
    """Decode JSON. Return None if it is invalid, or could not be written again as it was: with a
    repeated name, for example, or a number that may be too long for 64 bits."""
    if re.search(r"\d{19}", text):
        return None
    with suppress(ValueError, RecursionError):
        data = json.loads(text)
        rewritten = json.dumps(data, allow_nan=False, ensure_ascii=False).encode()
        original_pairs = json.loads(text, object_pairs_hook=list)
        if json.loads(rewritten, object_pairs_hook=list) == original_pairs:
            return data
    return None
