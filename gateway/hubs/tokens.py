"""A hub's access token: fetched by one thread at a time, and cached until just before expiry."""

import threading
import time
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from urllib.parse import urlencode

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.transport import CallRecorder, Reply, Transport
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal


class TokenService:
    def __init__(
        self, name: str, url: str, form: Callable[[], Mapping[str, object]], recorder: CallRecorder
    ) -> None:
        self._url, self._form, self._transport = url, form, Transport(name, 1 << 20, recorder)
        self._lock = threading.Lock()
        self._token, self._renew_at = "", 0.0

    @contextmanager
    def call(
        self,
        send: Callable[[str], AbstractContextManager[Reply]],
        deadline: Deadline,
        renew_on: Container[int] | Callable[[Reply], bool] = (401,),
    ) -> Iterator[Reply]:
        """Send with the token, and once more with a new one if the hub refuses that.

        `renew_on` has the statuses of such a refusal, or tests a reply for one.
        """
        with send(token := self.get(deadline)) as reply:
            if not (renew_on(reply) if callable(renew_on) else reply.status in renew_on):
                yield reply
                return
        with send(self.get(deadline, refused=token)) as reply:
            yield reply

    def get(self, deadline: Deadline, refused: str | None = None) -> str:
        with self._lock:
            if self._token == refused or time.monotonic() >= self._renew_at:
                started = time.monotonic()
                try:
                    self._token, seconds = self._fetch(deadline)
                except HubFailure as failure:
                    failure.is_overload = False  # A smaller request would not help here.
                    raise
                self._renew_at = started + seconds - min(30, seconds / 10)
            return self._token

    def _fetch(self, deadline: Deadline) -> tuple[str, float]:
        name, body = self._transport.name, urlencode(self._form()).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        with self._transport.post(self._url, headers, body, deadline) as reply:
            if reply.status in (400, 401):
                raise HubFailure(f"{name} refused the gateway's credentials")
            if reply.status != 200:
                raise self._transport.failure(reply)
            try:
                grant = json.decode(Source(reply.body)).content
                token, seconds = grant["access_token"], float(grant.get("expires_in", 60))
                if token.isascii() and token.isprintable() and token:
                    return token, seconds
            except (Refusal, LookupError, TypeError, ValueError, AttributeError):
                pass
        raise HubFailure(f"{name} answered with no token")
