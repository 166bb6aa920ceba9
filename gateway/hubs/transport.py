"""One HTTP call to a hub: bounded in time and size, and received whole or not at all."""

import math
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from email.utils import parsedate_to_datetime
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

import requests

from gateway.hubs.retry import Deadline, HubFailure

_PASSING_STATUSES = {429, 502, 503, 504}
_IN_MEMORY = 1 << 20


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: IO[bytes]


class Transport:
    def __init__(self, name: str, most_bytes: int) -> None:
        self.name = name
        self._most_bytes = most_bytes

    @contextmanager
    def post(
        self, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline
    ) -> Iterator[Reply]:
        with SpooledTemporaryFile(_IN_MEMORY) as file:
            yield self._receive(url, headers, body, deadline, file)

    def failure(self, reply: Reply) -> HubFailure:
        """For a status that is no answer. The body is not read: it may be HTML, or empty."""
        return HubFailure(
            f"{self.name} answered with HTTP status {reply.status}",
            is_passing=reply.status in _PASSING_STATUSES,
            retry_after=_retry_after(reply.headers.get("Retry-After", "")),
        )

    def _receive(
        self, url: str, headers: Mapping[str, str], body: bytes, deadline: Deadline, file: IO[bytes]
    ) -> Reply:
        if not (seconds := deadline.remaining):
            raise deadline.missed_by(self.name)
        try:
            # A redirect could take credentials or a signed request elsewhere.
            with (
                requests.post(
                    url, body, headers=headers, timeout=seconds, stream=True, allow_redirects=False
                ) as response,
                _cut_off_at(deadline, response),
            ):
                for chunk in response.iter_content(1 << 16):
                    file.write(chunk)
                    if file.tell() > self._most_bytes:
                        raise HubFailure(
                            f"{self.name}'s reply is over {self._most_bytes >> 20} MiB"
                        )
        except requests.exceptions.SSLError as error:
            raise HubFailure(f"No secure connection could be made to {self.name}") from error
        except requests.RequestException as error:
            if deadline.remaining and not isinstance(error, requests.Timeout):
                message = f"The connection to {self.name} failed or was cut"
                raise HubFailure(message, is_passing=True) from error
            raise deadline.missed_by(self.name) from error
        if not deadline.remaining:
            raise deadline.missed_by(self.name)
        file.seek(0)
        return Reply(response.status_code, response.headers, file)


@contextmanager
def _cut_off_at(deadline: Deadline, response: requests.Response) -> Iterator[None]:
    """A timeout applies to each read, so on its own it never ends a reply that trickles."""

    def cut() -> None:
        with suppress(ValueError, RuntimeError, OSError):  # Already finished.
            response.raw.shutdown()

    timer = threading.Timer(deadline.remaining, cut)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _retry_after(text: str) -> int | None:
    if text.strip().isdecimal() and len(text) < 10:
        return int(text)
    try:
        return max(0, math.ceil(parsedate_to_datetime(text).timestamp() - time.time()))
    except (ValueError, OverflowError):
        return None
