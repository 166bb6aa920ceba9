"""Sends the messages that are due, in a bounded number of threads.

Receivers that hang must not be able to occupy them all. So half of the threads wait the whole
deadline for an answer, and when those are busy the other half wait only a few seconds. A receiver
that has timed out is next tried with the whole deadline, in case it is merely slow.
"""

import logging
import random
import threading
from collections.abc import Callable
from datetime import timedelta

from gateway import logs
from gateway.application import Gateway
from gateway.jobs.delivery import corrected_days, outbox, sending
from gateway.jobs.delivery.loaded_formats import own_restart_notice
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.model.subscription import OutboxMessage, Subscription

log = logging.getLogger(__name__)

_MAX_BACKOFF_SECONDS = 900
# A receiver's Retry-After is obeyed up to this.
_MAX_RETRY_AFTER_SECONDS = 86_400

_THREADS_OF_EACH_KIND = 12
_MAX_THREADS_IN_DATABASE = 3

# The short wait shrinks within these bounds, so that the whole queue is tried in the target time.
_MIN_SHORT_WAIT_SECONDS = 1
_MAX_SHORT_WAIT_SECONDS = 5
_QUEUE_TARGET_SECONDS = 25


class WebhookDispatcher:
    """Queues the subscriptions that have something due, and starts a thread for each attempt."""

    def __init__(
        self, gateway: Gateway, on_delivered: Callable[[Subscription, OutboxMessage], None]
    ) -> None:
        self._gateway = gateway
        self._on_delivered = on_delivered
        # A thread holds this while it uses the database, which limits the connections.
        self._database_permit = threading.Semaphore(_MAX_THREADS_IN_DATABASE)
        # Guards the queue and the two sets of running attempts. Notified when an attempt ends.
        self._state_changed = threading.Condition()
        # By subscription id, in order of arrival: whether its last attempt failed.
        self._queue: dict[str, bool] = {}
        # The ids of the subscriptions that have an attempt running, by the kind of its thread.
        self._in_long_wait: set[str] = set()
        self._in_short_wait: set[str] = set()
        # The ids of those whose last attempt timed out.
        self._timed_out: set[str] = set()
        # The ids of those whose format this process lacks, once the log has said so.
        self._logged_as_unloaded: set[str] = set()

    def start_due(self) -> None:
        """Queue each subscription that has something due, and start as many as possible."""
        subscriptions = self._gateway.subscriptions.all()
        self._log_unloaded_formats(subscriptions)
        due = [
            each
            for each in subscriptions
            if corrected_days.needs_comparing(self._gateway.history, each) or self._is_due(each)
        ]
        with self._state_changed:
            running = self._in_long_wait | self._in_short_wait
            for subscription in due:
                if subscription.id not in running:
                    self._queue[subscription.id] = subscription.failures > 0
            self._start_threads()

    def wait(self) -> None:
        """Wait until each queued subscription has failed once, or has nothing more due."""
        with self._state_changed:
            self._state_changed.wait_for(lambda: not (self._in_long_wait or self._in_short_wait))

    def _log_unloaded_formats(self, subscriptions: list[Subscription]) -> None:
        """Warn once of each subscription whose format is not loaded, even if nothing is due yet."""
        for subscription in subscriptions:
            notice = own_restart_notice(self._gateway, subscription)
            if notice and subscription.id not in self._logged_as_unloaded:
                self._logged_as_unloaded.add(subscription.id)
                log.warning("Subscription %s: %s", subscription.id, notice)

    def _is_due(self, subscription: Subscription) -> bool:
        notice = own_restart_notice(self._gateway, subscription)
        if notice and subscription.failure == notice:  # Another try would end the same way.
            return False
        now = self._gateway.clock()
        # A later time was set by a clock that has been put back since.
        latest = now + timedelta(seconds=_MAX_RETRY_AFTER_SECONDS)
        is_backing_off = subscription.retry_at and now < subscription.retry_at <= latest
        return not is_backing_off and outbox.backlog_of(self._gateway, subscription).size > 0

    def _start_threads(self) -> None:
        """Start an attempt for each queued subscription that a thread is free for."""
        failing_last = sorted(self._queue, key=lambda queued_id: self._queue[queued_id])
        for subscription_id in failing_last:
            may_wait_briefly = subscription_id not in self._timed_out
            timeout = self._gateway.settings.hub_deadline
            if len(self._in_long_wait) < _THREADS_OF_EACH_KIND:
                self._in_long_wait.add(subscription_id)
            elif len(self._in_short_wait) < _THREADS_OF_EACH_KIND and may_wait_briefly:
                self._in_short_wait.add(subscription_id)
                timeout = min(timeout, self._short_wait_seconds())
            else:
                continue
            del self._queue[subscription_id]
            arguments = subscription_id, timeout
            threading.Thread(target=self._run_thread, args=arguments, daemon=True).start()

    def _short_wait_seconds(self) -> float:
        candidates = self._queue.keys() - self._timed_out
        attempts_per_thread = len(candidates) / _THREADS_OF_EACH_KIND
        seconds = _QUEUE_TARGET_SECONDS // attempts_per_thread
        return min(max(seconds, _MIN_SHORT_WAIT_SECONDS), _MAX_SHORT_WAIT_SECONDS)

    def _run_thread(self, subscription_id: str, timeout: float) -> None:
        """Make one attempt, unless another process is making one. Then start the next."""
        has_delivered = False
        try:
            lock = self._gateway.register.try_lock(f"delivery-{subscription_id}")
            with logs.new_trace(), lock as has_lock:
                if has_lock:
                    has_delivered = self._attempt(subscription_id, timeout)
        except SetupError as error:
            log.error("Subscription %s waits for the next round: %s", subscription_id, error)
        finally:
            with self._state_changed:
                self._in_long_wait.discard(subscription_id)
                self._in_short_wait.discard(subscription_id)
                if has_delivered:  # More may be due.
                    self._queue[subscription_id] = False
                self._start_threads()
                self._state_changed.notify_all()

    def _attempt(self, subscription_id: str, timeout: float) -> bool:
        """Send the subscription's next message, and return whether it was accepted.

        The message is stored before it is sent, and removed only after that, so a kill is safe.
        """
        store = self._gateway.subscriptions
        while True:
            with self._database_permit:
                subscription = store.find(subscription_id)
                if not subscription:
                    return False
                # Also while it backs off, or each look at its backlog would read the area again.
                compared = corrected_days.compared_cursor(self._gateway.history, subscription)
                if compared != subscription.place:
                    store.mark_compared(subscription, compared)
                    continue
                if not self._is_due(subscription):
                    return False
                if notice := own_restart_notice(self._gateway, subscription):
                    # With no back-off, so that a gateway that has the format delivers at once.
                    store.mark_failed(subscription, notice, retry_at=None)
                    return False
            try:
                with self._database_permit:
                    message = store.pending_message(subscription)
                    if message is None:
                        new_message = outbox.next_message(self._gateway, subscription)
                        store.enqueue(subscription, new_message)
                        # Read both again: a rewind meanwhile keeps the message from being stored.
                        continue
                self._timed_out.discard(subscription_id)
                sending.send(
                    self._gateway,
                    subscription,
                    message,
                    seconds=timeout,
                    database_turn=self._database_permit,
                )
            except SetupError:  # The database has failed, which is not the subscription's failure.
                raise
            except Exception as error:
                self._record_failure(subscription, error)
                return False
            with self._database_permit:
                store.mark_delivered(subscription, message, self._gateway.clock())
            self._on_delivered(subscription, message)
            return True

    def _record_failure(self, subscription: Subscription, error: Exception) -> None:
        """Log the failure, and store it with the time of the next attempt."""
        if isinstance(error, Refusal):
            text = str(error)
            failure = text[0].upper() + text[1:]
            retry_after = min(error.retry_after or 0, _MAX_RETRY_AFTER_SECONDS)
            log.warning("Subscription %s: %s", subscription.id, failure)
            if error.cause is Cause.HUB_TIMEOUT:
                self._timed_out.add(subscription.id)
        else:
            failure = f"The gateway failed with {type(error).__name__}; see its log"
            retry_after = 0
            log.error("Subscription %s failed", subscription.id, exc_info=error)
        delay = timedelta(seconds=max(_backoff_seconds(subscription.failures), retry_after))
        with self._database_permit:
            retry_at = self._gateway.clock() + delay
            self._gateway.subscriptions.mark_failed(subscription, failure, retry_at)


def _backoff_seconds(earlier_failures: int) -> float:
    """Return a wait that doubles with each failure, with jitter."""
    doubled: int = 2 ** min(earlier_failures, 20)
    return min(doubled, _MAX_BACKOFF_SECONDS) * random.uniform(0.5, 1)
