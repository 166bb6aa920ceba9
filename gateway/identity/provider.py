"""Calls to the identity provider, and its discovery document and keys, which all workers share."""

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
_SECONDS, _SECONDS_BEHIND_ANOTHER = 5, 2
# A key that the provider withdraws stops working within this time.
_FRESH_FOR = timedelta(minutes=5)
_PAUSE = timedelta(seconds=10)
_DONE = "done"
Published = dict[str, Any]


class Provider:
    def __init__(self, issuer: str, call_recorder: CallRecorder) -> None:
        def without_bodies(entry: JournalEntry) -> None:
            entry.request, entry.reply = (
                e._replace(body=None) for e in (entry.request, entry.reply)
            )
            call_recorder.record(entry)

        self.issuer = issuer
        self._transport = Transport(NAME, 1 << 20, call_recorder._replace(record=without_bodies))

    def ask(
        self,
        url: object,
        headers: Mapping[str, str] = {},
        form: str | None = None,
        deadline: Deadline | None = None,
    ) -> dict[str, Any]:
        method, body = "GET" if form is None else "POST", (form or "").encode()
        headers = {"Accept": "application/json", **headers}
        call = self._transport.call(
            method, endpoint(url), headers, body, deadline or Deadline(_SECONDS)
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

    def published(self) -> Published:
        """The discovery document, with the `keys` that it leads to."""
        deadline = Deadline(_SECONDS)
        url = f"{self.issuer.rstrip('/')}/.well-known/openid-configuration"
        document = self.ask(url, deadline=deadline)
        if (own := document.get("issuer")) != self.issuer:
            told = printable(str(own), 200)
            raise HubFailure(f"{NAME} calls itself '{told}', which GATEWAY_OIDC_ISSUER must equal")
        keys = self.ask(document.get("jwks_uri"), deadline=deadline).get("keys")
        if not (keys and isinstance(keys, list) and all(isinstance(each, dict) for each in keys)):
            raise HubFailure(f"{NAME} publishes no keys")
        return document | {"keys": keys}


def endpoint(url: object) -> str:
    try:
        secure_url(urlsplit(str(url))._replace(query="").geturl())
    except ValueError:
        raise HubFailure(
            f"{NAME} names '{printable(str(url))}', which is no https address"
        ) from None
    return str(url)


class JwksCache:
    """The last good copy is kept for as long as the provider gives no other."""

    def __init__(self, provider: Provider, expiring: ExpiringKeyStore) -> None:
        self._provider, self._expiring = provider, expiring

    def get(self) -> Published:
        stored = self._stored()
        if stored is None:
            return self._renewed("first")
        if self._expiring.claim(self._key("fresh"), self._expiring.clock() + _FRESH_FOR):
            return self._fetched() or stored
        return stored

    def after_a_miss(self) -> Published:
        """For a key that is unknown: it may be new, or anyone may have made it up."""
        return self._renewed("miss")

    def _renewed(self, why: str) -> Published:
        turn, until = self._key(why), self._expiring.clock() + _PAUSE
        if self._expiring.claim(turn, until):
            self._fetched()
            self._expiring.put(turn, until, _DONE)
        waiting = Deadline(_SECONDS_BEHIND_ANOTHER)
        while self._expiring.get(turn) == "" and waiting.remaining:
            time.sleep(0.05)
        if stored := self._stored():
            return stored
        message = f"{NAME} cannot be reached or used; the gateway's log has the cause"
        raise Refusal(Cause.UNAVAILABLE, message, retry_after=_PAUSE.seconds)

    def _fetched(self) -> Published | None:
        try:
            published = self._provider.published()
        except HubFailure as failure:
            log.warning("%s", failure)
            return None
        self._expiring.put(self._key("published"), FOREVER, orjson.dumps(published).decode())
        self._expiring.put(self._key("fresh"), self._expiring.clock() + _FRESH_FOR)
        return published

    def _stored(self) -> Published | None:
        text = self._expiring.get(self._key("published"))
        return dict(orjson.loads(text)) if text else None

    def _key(self, name: str) -> str:
        return f"issuer {name} {self._provider.issuer}"
