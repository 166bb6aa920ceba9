"""A hub's access token: fetched by one thread at a time, and cached until just before expiry."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from urllib.parse import urlencode

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.transport import CallRecorder, Reply, Transport
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal

_MAX_REPLY_BYTES = 1 << 20


class CredentialsRefused(HubFailure):
    """A token service does not accept the gateway's client id, secret or assertion."""


class TokenService:
    """Gets tokens from an OAuth token endpoint. `form` builds the fields of each token request."""

    def __init__(
        self, name: str, url: str, form: Callable[[], Mapping[str, object]], recorder: CallRecorder
    ) -> None:
        self._url = url
        self._form = form
        self._transport = Transport(name, _MAX_REPLY_BYTES, recorder)
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at = 0.0

    @contextmanager
    def call(
        self,
        send: Callable[[str], AbstractContextManager[Reply]],
        deadline: Deadline,
        refuses_token: Callable[[Reply], bool],
    ) -> Iterator[Reply]:
        """Call `send` with the token, and once more with a new one if the reply refuses it."""
        token = self.get(deadline)
        with send(token) as reply:
            if not refuses_token(reply):
                yield reply
                return
        new_token = self.get(deadline, refused_token=token)
        with send(new_token) as reply:
            yield reply

    def get(self, deadline: Deadline, refused_token: str | None = None) -> str:
        """Return the cached token. Fetch a new one if it is about to expire, or was refused."""
        with self._lock:
            if self._token == refused_token or time.monotonic() >= self._renew_at:
                self._renew(deadline)
            return self._token

    def _renew(self, deadline: Deadline) -> None:
        started = time.monotonic()
        try:
            self._token, lifetime = self._fetch(deadline)
        except HubFailure as failure:
            failure.is_overload = False  # A smaller request would not help here.
            raise
        margin = min(30, lifetime / 10)
        self._renew_at = started + lifetime - margin

    def _fetch(self, deadline: Deadline) -> tuple[str, float]:
        """Return a new token, and its lifetime in seconds."""
        name = self._transport.name
        body = urlencode(self._form()).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        with self._transport.post(self._url, headers, body, deadline) as reply:
            if reply.status in (400, 401):
                raise CredentialsRefused(f"{name} refused the gateway's credentials")
            if reply.status != 200:
                raise self._transport.failure(reply)
            with suppress(Refusal, LookupError, TypeError, ValueError, AttributeError):
                grant = json.decode(Source(reply.body)).content
                token = grant["access_token"]
                lifetime = float(grant.get("expires_in", 60))
                if token and token.isascii() and token.isprintable():  # It goes into a header.
                    return token, lifetime
        raise HubFailure(f"{name} answered with no token")
