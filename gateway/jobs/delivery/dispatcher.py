"""Sends what is due, in a bounded number of threads that hanging receivers cannot use up.

Half of the threads wait the whole deadline for an answer. When those are all busy, the other half
wait only a few seconds. A receiver that has timed out is next tried with the whole deadline.
"""

import logging
import random
import threading
from collections.abc import Callable
from datetime import timedelta

from gateway import logs
from gateway.application import Gateway
from gateway.jobs.delivery import outbox, sending
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.model.subscription import OutboxMessage, Subscription

log = logging.getLogger(__name__)

_MAX_BACKOFF, _MAX_RETRY_AFTER = 900, 86_400
_THREADS_OF_EACH_KIND, _THREADS_IN_DATABASE = 12, 3
# The short wait shrinks within these bounds, so that the whole queue is tried in about this time.
_SHORT_WAIT, _SHORTEST_WAIT, _QUEUE_SECONDS = 5, 1, 25


class WebhookDispatcher:
    def __init__(
        self, gateway: Gateway, on_delivered: Callable[[Subscription, OutboxMessage], None]
    ) -> None:
        self._gateway, self._on_delivered = gateway, on_delivered
        self._database_turn = threading.Semaphore(_THREADS_IN_DATABASE)
        self._changed = threading.Condition()
        # By subscription id, in order of arrival: whether its last attempt failed.
        self._queue: dict[str, bool] = {}
        self._long, self._short, self._timed_out = set[str](), set[str](), set[str]()

    def start_due(self) -> None:
        """Queue each subscription that has something due."""
        due = list(filter(self._is_due, self._gateway.subscriptions.all()))
        with self._changed:
            running = self._long | self._short
            self._queue |= {each.id: each.failures > 0 for each in due if each.id not in running}
            self._start_threads()

    def wait(self) -> None:
        """Wait until each queued subscription has failed once, or has nothing more due."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._long or self._short))

    def _is_due(self, subscription: Subscription) -> bool:
        is_backing_off = subscription.retry_at and subscription.retry_at > self._gateway.clock()
        return not is_backing_off and outbox.backlog_of(self._gateway, subscription).size > 0

    def _start_threads(self) -> None:
        for each in sorted(self._queue, key=self._queue.__getitem__):
            seconds = self._gateway.settings.hub_deadline
            if len(self._long) < _THREADS_OF_EACH_KIND:
                self._long.add(each)
            elif len(self._short) < _THREADS_OF_EACH_KIND and each not in self._timed_out:
                self._short.add(each)
                rounds = len(self._queue.keys() - self._timed_out) / _THREADS_OF_EACH_KIND
                seconds = min(seconds, _SHORT_WAIT, max(_SHORTEST_WAIT, _QUEUE_SECONDS // rounds))
            else:
                continue
            del self._queue[each]
            threading.Thread(target=self._run, args=[each, seconds], daemon=True).start()

    def _run(self, subscription_id: str, seconds: float) -> None:
        has_delivered = False
        try:
            lock = self._gateway.register.try_lock(f"delivery-{subscription_id}")
            with logs.new_trace(), lock as is_locked:
                has_delivered = is_locked and self._attempt(subscription_id, seconds)
        except SetupError as error:
            log.error("Subscription %s waits for the next round: %s", subscription_id, error)
        finally:
            with self._changed:
                self._long.discard(subscription_id)
                self._short.discard(subscription_id)
                if has_delivered:  # More may be due.
                    self._queue[subscription_id] = False
                self._start_threads()
                self._changed.notify_all()

    def _attempt(self, subscription_id: str, seconds: float) -> bool:
        """Send one message, and return whether it was accepted.

        Each step is stored before the next, so a kill is safe.
        """
        gateway, store = self._gateway, self._gateway.subscriptions
        while True:
            with self._database_turn:
                subscription = store.find(subscription_id)
                if not subscription or not self._is_due(subscription):
                    return False
            try:
                with self._database_turn:
                    if not (message := store.pending_message(subscription)):
                        store.enqueue(subscription, outbox.next_message(gateway, subscription))
                        continue
                self._timed_out.discard(subscription_id)
                sending.send(gateway, subscription, message, seconds, self._database_turn)
            except SetupError:
                raise
            except Exception as error:
                self._record_failure(subscription, error)
                return False
            with self._database_turn:
                store.mark_delivered(subscription, message, gateway.clock())
            self._on_delivered(subscription, message)
            return True

    def _record_failure(self, subscription: Subscription, error: Exception) -> None:
        if isinstance(error, Refusal):
            why, retry_after = str(error)[0].upper() + str(error)[1:], error.retry_after or 0
            log.warning("Subscription %s: %s", subscription.id, why)
            if error.cause is Cause.HUB_TIMEOUT:
                self._timed_out.add(subscription.id)
        else:
            why, retry_after = f"The gateway failed with {type(error).__name__}; see its log", 0
            log.error("Subscription %s failed", subscription.id, exc_info=error)
        back_off = min(2 ** min(subscription.failures, 20), _MAX_BACKOFF) * random.uniform(0.5, 1)
        delay = timedelta(seconds=max(back_off, min(retry_after, _MAX_RETRY_AFTER)))
        with self._database_turn:
            self._gateway.subscriptions.mark_failed(
                subscription, why, self._gateway.clock() + delay
            )
