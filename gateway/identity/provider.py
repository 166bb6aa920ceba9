"""The OpenID Connect provider: calls to it, and the cache of the signing keys that it publishes.

Verifying a token needs those keys. They are cached in the database, where all worker processes
share them, so that a burst of requests costs the provider one fetch.
"""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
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

# How error messages refer to the provider.
PROVIDER_NAME = "The identity provider"
_CALL_TIMEOUT_SECONDS = 5
_MAX_REPLY_BYTES = 1 << 20

# A key that the provider withdraws stops working within this time, if the provider answers.
_REFRESH_INTERVAL = timedelta(minutes=5)
# A fetch lock expires this long after it was acquired. Nothing releases it earlier.
_LOCK_LIFETIME = timedelta(seconds=10)
# How long a request waits for another worker's fetch, and how often it checks on it.
_LOCK_WAIT_SECONDS = 2
_LOCK_POLL_SECONDS = 0.05

# The provider's discovery document, with its key set (JWKS) added under "keys".
Discovery = dict[str, Any]


class IdentityProvider:
    """An HTTP client for the provider. A failed call raises HubFailure, as one to a hub does."""

    def __init__(self, issuer: str, call_recorder: CallRecorder) -> None:
        """`issuer` is the provider's URL, exactly as its tokens give it in `iss`."""

        def record_without_bodies(entry: JournalEntry) -> None:
            # The bodies hold codes, secrets and tokens, which the journal must not keep.
            entry.request = entry.request._replace(body=None)
            entry.reply = entry.reply._replace(body=None)
            call_recorder.record(entry)

        self.issuer = issuer
        recorder = call_recorder._replace(record=record_without_bodies)
        self._transport = Transport(PROVIDER_NAME, _MAX_REPLY_BYTES, recorder)

    def discover(self) -> Discovery:
        """Fetch the discovery document, and add the `keys` from its `jwks_uri`."""
        deadline = Deadline(_CALL_TIMEOUT_SECONDS)  # For both calls together.
        url = f"{self.issuer.rstrip('/')}/.well-known/openid-configuration"
        document = self.fetch_json(url, deadline=deadline)
        if document.get("issuer") != self.issuer:
            name = printable(str(document.get("issuer")), most=200)
            raise HubFailure(
                f"{PROVIDER_NAME} calls itself '{name}', which GATEWAY_OIDC_ISSUER must equal"
            )

        key_set = self.fetch_json(document.get("jwks_uri"), deadline=deadline)
        keys = key_set.get("keys")
        is_list_of_objects = isinstance(keys, list) and all(isinstance(key, dict) for key in keys)
        if not keys or not is_list_of_objects:
            raise HubFailure(f"{PROVIDER_NAME} publishes no keys")
        return document | {"keys": keys}

    def fetch_json(
        self,
        url: object,
        headers: Mapping[str, str] = {},
        form: str | None = None,
        deadline: Deadline | None = None,
    ) -> dict[str, Any]:
        """GET a URL, or POST the encoded `form` to it, and return the reply's JSON object.

        `url` may be any value from the discovery document. It is checked before the call.
        """
        call = self._transport.call(
            method="GET" if form is None else "POST",
            url=require_secure_url(url),
            headers={"Accept": "application/json", **headers},
            body=(form or "").encode(),
            deadline=deadline or Deadline(_CALL_TIMEOUT_SECONDS),
        )
        with call as reply:
            try:
                content = orjson.loads(reply.body.read())
            except ValueError:
                content = None
            if reply.status != 200:
                error_code = content.get("error") if isinstance(content, dict) else None
                detail = f": {printable(str(error_code))}" if error_code else ""
                raise self._transport.failure(reply, detail)
        if not isinstance(content, dict):
            raise HubFailure(f"{PROVIDER_NAME} answered with no JSON object")
        return content


def require_secure_url(url: object) -> str:
    """Return a URL that the provider named, or raise HubFailure if it is not safe to use.

    It must pass the same check as a URL in the settings, except that it may have a query.
    """
    try:
        without_query = urlsplit(str(url))._replace(query="").geturl()
        secure_url(without_query)
    except ValueError:
        message = f"{PROVIDER_NAME} names '{printable(str(url))}', which is no https address"
        raise HubFailure(message) from None
    return str(url)


@dataclass(frozen=True)
class _FetchLock:
    """A lock across workers that allows one fetch, and no other until the lock expires.

    The lock is one entry of the shared store, and is in one of three states:

        no entry    Free. The first worker to call `try_acquire` gets it.
        FETCHING    That worker is fetching. The others wait for it.
        FINISHED    The fetch has ended, well or badly. Nobody waits, and nobody may fetch.

    Only expiry frees it. So it is also a rate limit, and a worker that dies cannot keep it.
    """

    FETCHING = ""
    FINISHED = "done"

    store: ExpiringKeyStore
    entry: str
    # When the entry expires, if this worker acquires the lock.
    expires_at: datetime

    def try_acquire(self) -> bool:
        """Acquire the lock if it is free, and return whether this worker got it."""
        return self.store.claim(self.entry, until=self.expires_at, value=self.FETCHING)

    def mark_finished(self) -> None:
        """Let the waiting workers go on. The lock stays taken."""
        self.store.put(self.entry, until=self.expires_at, value=self.FINISHED)

    def wait_while_fetching(self) -> None:
        """Wait for the holder's fetch to end. After _LOCK_WAIT_SECONDS, return all the same."""
        deadline = Deadline(_LOCK_WAIT_SECONDS)
        while self.store.get(self.entry) == self.FETCHING and deadline.remaining:
            time.sleep(_LOCK_POLL_SECONDS)


class JwksCache:
    """The provider's discovery document and signing keys, cached for all workers.

    They are fetched for three reasons, and each time by one worker only:

        The cache is empty.               The other workers wait for the result.
        A token's key is not in it.       The other workers that lack a key wait for the result.
        The refresh interval has passed.  The other workers go on with the cached copy.

    A fetch that fails is logged, and leaves the cached copy in use, however old it is.
    """

    def __init__(self, provider: IdentityProvider, expiring: ExpiringKeyStore) -> None:
        self._provider = provider
        self._store = expiring
        # The names of the cache's four entries in the store.
        # The cached copy, as JSON. It never expires.
        self._copy_entry = f"issuer published {provider.issuer}"
        # A timer with no value. When it has expired, a refresh is due.
        self._refresh_timer_entry = f"issuer fresh {provider.issuer}"
        # Two locks, so that the first fetch does not hold up one for a key that is new.
        self._empty_cache_lock_entry = f"issuer first {provider.issuer}"
        self._unknown_key_lock_entry = f"issuer miss {provider.issuer}"

    def get(self) -> Discovery:
        """Return the document and keys, after fetching them if they are missing or due."""
        cached = self._read_copy()
        if cached is None:
            return self._fetch_or_wait(self._empty_cache_lock_entry)
        if self._claim_due_refresh():
            return self._fetch_and_store() or cached
        return cached

    def refresh_for_unknown_key(self) -> Discovery:
        """Fetch again because a token's key is not cached: the provider may have a new one.

        Anybody can make up a key id, so the lock allows one such fetch per _LOCK_LIFETIME.
        """
        return self._fetch_or_wait(self._unknown_key_lock_entry)

    def _claim_due_refresh(self) -> bool:
        """Restart the refresh timer if it has expired, and return whether this worker did so.

        The timer restarts before the fetch, so a failed refresh is next tried an interval later.
        """
        next_refresh = self._store.clock() + _REFRESH_INTERVAL
        return self._store.claim(self._refresh_timer_entry, until=next_refresh)

    def _fetch_or_wait(self, lock_entry: str) -> Discovery:
        """Fetch if the lock is free, or else wait for its holder. Then return the cached copy.

        If there is still no copy, refuse the request as unavailable.
        """
        lock = _FetchLock(self._store, lock_entry, expires_at=self._store.clock() + _LOCK_LIFETIME)
        if lock.try_acquire():
            self._fetch_and_store()
            lock.mark_finished()
        lock.wait_while_fetching()  # Returns at once if the fetch has ended.

        if cached := self._read_copy():
            return cached
        message = f"{PROVIDER_NAME} cannot be reached or used; the gateway's log has the cause"
        raise Refusal(Cause.UNAVAILABLE, message, retry_after=_LOCK_LIFETIME.seconds)

    def _fetch_and_store(self) -> Discovery | None:
        """Fetch a new copy, cache it and restart the refresh timer. Return None on failure."""
        try:
            discovery = self._provider.discover()
        except HubFailure as failure:
            log.warning("%s", failure)
            return None
        self._store.put(self._copy_entry, until=FOREVER, value=orjson.dumps(discovery).decode())
        self._store.put(self._refresh_timer_entry, until=self._store.clock() + _REFRESH_INTERVAL)
        return discovery

    def _read_copy(self) -> Discovery | None:
        text = self._store.get(self._copy_entry)
        return dict(orjson.loads(text)) if text else None
