"""Sends what is due. Each subscription has a thread, so that no receiver holds up another."""

import logging
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta

from gateway import logs
from gateway.jobs.delivery import outbox, sending
from gateway.model.problem import Refusal, SetupError
from gateway.model.subscription import OutboxMessage, Subscription
from gateway.wiring import Gateway

log = logging.getLogger(__name__)

_MAX_BACKOFF, _MAX_RETRY_AFTER = 900, 86_400


@dataclass(frozen=True)
class WebhookDispatcher:
    gateway: Gateway
    on_delivered: Callable[[Subscription, OutboxMessage], None]
    _threads: dict[str, threading.Thread] = field(default_factory=dict)

    def start_due(self) -> None:
        """Start a thread for each subscription that has something due and no thread running."""
        for each in filter(self._is_due, self.gateway.subscriptions.all()):
            if not ((thread := self._threads.get(each.id)) and thread.is_alive()):
                thread = threading.Thread(target=self._drain, args=[each.id], daemon=True)
                self._threads[each.id] = thread
                thread.start()

    def wait(self) -> None:
        for thread in self._threads.values():
            thread.join()

    def _is_due(self, subscription: Subscription) -> bool:
        is_backing_off = subscription.retry_at and subscription.retry_at > self.gateway.clock()
        return not is_backing_off and outbox.backlog_of(self.gateway, subscription).size > 0

    def _drain(self, subscription_id: str) -> None:
        """Send until nothing is due. Each step is stored before the next, so a kill is safe."""
        try:
            with self.gateway.register.try_lock(f"delivery-{subscription_id}") as is_locked:
                while is_locked and self._step(subscription_id):
                    pass
        except SetupError as error:
            log.error("Subscription %s waits for the next round: %s", subscription_id, error)

    def _step(self, subscription_id: str) -> bool:
        gateway, store = self.gateway, self.gateway.subscriptions
        if not (subscription := store.find(subscription_id)) or not self._is_due(subscription):
            return False
        with logs.new_trace():
            try:
                if message := store.pending_message(subscription):
                    sending.send(gateway, subscription, message)
                    store.mark_delivered(subscription, message, gateway.clock())
                    self.on_delivered(subscription, message)
                else:
                    store.enqueue(subscription, outbox.next_message(gateway, subscription))
            except Refusal as refusal:
                why = str(refusal)[0].upper() + str(refusal)[1:]
                log.warning("Subscription %s: %s", subscription_id, why)
                delay = _retry_delay(subscription.failures, refusal)
                store.mark_failed(subscription, why, gateway.clock() + delay)
                return False
        return True


def _retry_delay(failures: int, refusal: Refusal) -> timedelta:
    back_off = min(2 ** min(failures, 20), _MAX_BACKOFF) * random.uniform(0.5, 1)
    return timedelta(seconds=max(back_off, min(refusal.retry_after or 0, _MAX_RETRY_AFTER)))
