"""Calls to the identity provider, and a cache of its keys that all workers share."""

import logging
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

import orjson

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.transport import CallRecorder, Transport
from gateway.model.period import FOREVER
from gateway.model.problem import Cause, Refusal, printable
from gateway.model.traffic import JournalEntry
from gateway.settings import secure_url
from gateway.store.expiring_keys import ExpiringKeyStore

log = logging.getLogger(__name__)

NAME = "The identity provider"
_TIMEOUT, _LOCK_TIMEOUT = 5, 2
# A key that the provider withdraws stops working within this time.
_FRESH_FOR = timedelta(minutes=5)
_COOLDOWN = timedelta(seconds=10)
Discovery = dict[str, Any]


class IdentityProvider:
    def __init__(self, issuer: str, call_recorder: CallRecorder) -> None:
        def without_bodies(entry: JournalEntry) -> None:
            entry.request = entry.request._replace(body=None)
            entry.reply = entry.reply._replace(body=None)
            call_recorder.record(entry)

        self.issuer = issuer
        self._transport = Transport(NAME, 1 << 20, call_recorder._replace(record=without_bodies))

    def fetch_json(
        self,
        url: object,
        headers: Mapping[str, str] = {},
        form: str | None = None,
        deadline: Deadline | None = None,
    ) -> dict[str, Any]:
        method, body = "GET" if form is None else "POST", (form or "").encode()
        headers = {"Accept": "application/json", **headers}
        call = self._transport.call(
            method, secure_endpoint(url), headers, body, deadline or Deadline(_TIMEOUT)
        )
        with call as reply:
            try:
                content = orjson.loads(reply.body.read())
            except ValueError:
                content = None
            if reply.status != 200:
                code = content.get("error") if isinstance(content, dict) else None
                raise self._transport.failure(reply, f": {printable(str(code))}" if code else "")
        if not isinstance(content, dict):
            raise HubFailure(f"{NAME} answered with no JSON object")
        return content

    def discover(self) -> Discovery:
        """Fetch the discovery document, and add the `keys` from its `jwks_uri`."""
        deadline = Deadline(_TIMEOUT)
        url = f"{self.issuer.rstrip('/')}/.well-known/openid-configuration"
        document = self.fetch_json(url, deadline=deadline)
        if document.get("issuer") != self.issuer:
            name = printable(str(document.get("issuer")), 200)
            raise HubFailure(f"{NAME} calls itself '{name}', which GATEWAY_OIDC_ISSUER must equal")
        keys = self.fetch_json(document.get("jwks_uri"), deadline=deadline).get("keys")
        if not (keys and isinstance(keys, list) and all(isinstance(each, dict) for each in keys)):
            raise HubFailure(f"{NAME} publishes no keys")
        return document | {"keys": keys}


def secure_endpoint(url: object) -> str:
    try:
        secure_url(urlsplit(str(url))._replace(query="").geturl())
    except ValueError:
        message = f"{NAME} names '{printable(str(url))}', which is no https address"
        raise HubFailure(message) from None
    return str(url)


class JwksCache:
    """Caches the discovery document and keys. While the provider fails, the last copy is used."""

    def __init__(self, provider: IdentityProvider, expiring: ExpiringKeyStore) -> None:
        self._provider, self._expiring = provider, expiring

    def get(self) -> Discovery:
        cached = self._cached()
        if cached is None:
            return self._refresh("first")
        if self._expiring.claim(self._key("fresh"), self._expiring.clock() + _FRESH_FOR):
            return self._fetch() or cached
        return cached

    def refresh_for_unknown_key(self) -> Discovery:
        """Fetch again, at most once per cooldown: the key id may be new, or made up."""
        return self._refresh("miss")

    def _refresh(self, reason: str) -> Discovery:
        lock, until = self._key(reason), self._expiring.clock() + _COOLDOWN
        if self._expiring.claim(lock, until):
            self._fetch()
            self._expiring.put(lock, until, "done")
        deadline = Deadline(_LOCK_TIMEOUT)
        while self._expiring.get(lock) == "" and deadline.remaining:
            time.sleep(0.05)
        if cached := self._cached():
            return cached
        message = f"{NAME} cannot be reached or used; the gateway's log has the cause"
        raise Refusal(Cause.UNAVAILABLE, message, retry_after=_COOLDOWN.seconds)

    def _fetch(self) -> Discovery | None:
        try:
            discovery = self._provider.discover()
        except HubFailure as failure:
            log.warning("%s", failure)
            return None
        self._expiring.put(self._key("published"), FOREVER, orjson.dumps(discovery).decode())
        self._expiring.put(self._key("fresh"), self._expiring.clock() + _FRESH_FOR)
        return discovery

    def _cached(self) -> Discovery | None:
        text = self._expiring.get(self._key("published"))
        return dict(orjson.loads(text)) if text else None

    def _key(self, name: str) -> str:
        return f"issuer {name} {self._provider.issuer}"
