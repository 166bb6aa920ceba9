"""Deadlines, and retries within them."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from gateway.model.problem import Cause, Refusal

T = TypeVar("T")

_MAX_ATTEMPTS = 5
_FIRST_PAUSE = 0.2


class HubFailure(Refusal):
    """A hub gave no usable answer. The message never repeats personal data from its reply.

    `is_retryable`: the same request may work if it is sent again.
    `is_overload`: the hub accepted the request and could not finish it, so a smaller one may work.
    """

    def __init__(
        self,
        message: str,
        *,
        is_retryable: bool = False,
        is_timeout: bool = False,
        is_overload: bool = False,
        retry_after: int | None = None,
    ) -> None:
        cause = Cause.HUB_TIMEOUT if is_timeout else Cause.HUB_FAILED
        super().__init__(cause, message, retry_after=retry_after)
        self.is_retryable = is_retryable
        self.is_overload = is_overload


class Deadline:
    """A time limit that starts when it is created, and that several calls can share."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - time.monotonic())

    def timeout_error(self, hub: str, is_overload: bool = False) -> HubFailure:
        message = f"{hub} did not answer within {self.seconds:g} seconds"
        return HubFailure(message, is_timeout=True, is_overload=is_overload)

    def sleep(self, seconds: float) -> None:
        """Sleep for that long, or until the deadline if that comes first."""
        time.sleep(min(seconds, self.remaining))


def back_off(attempts_made: int) -> float:
    """Return the seconds to wait before the next attempt: about twice as long each time."""
    doublings: int = 2 ** (attempts_made - 1)
    return _FIRST_PAUSE * doublings * random.uniform(0.5, 1)


def with_retries(deadline: Deadline, attempt: Callable[[], T]) -> T:
    """Call `attempt`, and retry a retryable failure with backoff while the wait fits the deadline.

    The last failure is raised as it is, so that a caller can tell its cause by its type.
    """
    for attempts_made in range(1, _MAX_ATTEMPTS):
        try:
            return attempt()
        except HubFailure as failure:
            pause = max(back_off(attempts_made), failure.retry_after or 0)
            # A last try with no time left would turn a known failure into a timeout.
            has_time_to_retry = pause + _FIRST_PAUSE < deadline.remaining
            if not (failure.is_retryable and has_time_to_retry):
                raise
            time.sleep(pause)
    return attempt()
