"""Makes one call of a backfill, within the rate limit, and repeats it where that may help."""

import time
from collections.abc import Callable
from functools import partial

from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.estonia.estfeed.backfill.reading import Answer, ReplyReader
from gateway.estonia.estfeed.client import ErrorReply, EstfeedClient, Rejected
from gateway.estonia.estfeed.mapping import UnusableReply
from gateway.hubs.rate_limit import RateLimit
from gateway.hubs.retry import HubFailure, back_off
from gateway.model.calendar import Clock
from gateway.model.problem import Cause, Refusal

# How often a call is tried while the hub is busy or out of reach, before the backfill stops.
_TRIES_WHEN_BUSY = 8
# How often it is tried after other failures, before it is split or, at its smallest, given up.
_TRIES_BEFORE_SPLITTING = 2
_TRIES_AT_THE_SMALLEST = 5


class CallFailed(Exception):
    """The hub gave no usable answer to this call. It may to a smaller one, or to another."""

    def __init__(self, cause: Refusal) -> None:
        super().__init__(str(cause))
        self.cause = cause

    @property
    def is_about_the_point(self) -> bool:
        """Whether fewer days of the same point would fare no better."""
        is_not_found = isinstance(self.cause, ErrorReply) and self.cause.status == 404
        return is_not_found or self.cause.cause is Cause.FORBIDDEN

    @property
    def is_about_the_period(self) -> bool:
        return isinstance(self.cause, Rejected) and self.cause.error.is_about_the_period

    @property
    def is_refusal(self) -> bool:
        return self.is_about_the_point or isinstance(self.cause, Rejected)

    @property
    def is_lasting(self) -> bool:
        """Whether the hub works, and would answer the same call in the same way again."""
        return self.is_refusal or isinstance(self.cause, UnusableReply)


class HubCaller:
    def __init__(
        self,
        client: EstfeedClient,
        rate_limit: RateLimit,
        reader: ReplyReader,
        clock: Clock,
        while_waiting: Callable[[], None],
    ) -> None:
        self.call_count = 0
        self._client = client
        self._rate_limit = rate_limit
        self._reader = reader
        self._clock = clock
        self._while_waiting = while_waiting

    def ask(self, call: HubCall) -> Answer:
        """Return the hub's answer. Raises CallFailed, or a HubFailure if no call can succeed."""
        times_busy = 0
        times_failed = 0
        while True:
            try:
                return self._try(call)
            except CallFailed as failed:
                if _is_busy(failed.cause):
                    times_busy += 1
                else:
                    times_failed += 1
                if times_busy >= _TRIES_WHEN_BUSY:
                    raise failed.cause from None
                if times_failed >= _most_tries(call, failed):
                    raise
            self._while_waiting()
            time.sleep(back_off(max(times_busy, times_failed)))

    def _try(self, call: HubCall) -> Answer:
        with self._rate_limit.turn(self._while_waiting):
            self._client.sign_in()  # Its failure is not this call's.
            self.call_count += 1
            asked_at = self._clock()
            try:
                with self._client.metering_search(
                    call.commodity,
                    call.points,
                    call.period,
                    before_resend=partial(self._rate_limit.pause, self._while_waiting),
                ) as reply:
                    return self._reader.read(reply.body, call, asked_at)
            except Refusal as refusal:
                if refusal.retry_after:
                    self._rate_limit.hold_off(refusal.retry_after)
                raise CallFailed(refusal) from None


def _is_busy(cause: Refusal) -> bool:
    """Whether the hub took no call just then, whatever its size or its points."""
    return isinstance(cause, HubFailure) and cause.is_retryable and not cause.is_overload


def _most_tries(call: HubCall, failed: CallFailed) -> int:
    if failed.is_lasting:
        return 1
    if failed.cause.cause is Cause.HUB_TIMEOUT:  # Each try takes the whole deadline.
        return 2 if call.is_smallest else 1
    return _TRIES_AT_THE_SMALLEST if call.is_smallest else _TRIES_BEFORE_SPLITTING
