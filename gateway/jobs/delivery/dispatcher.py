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

_LONGEST_PAUSE, _LONGEST_RETRY_AFTER = 900, 86_400


@dataclass(frozen=True)
class WebhookDispatcher:
    gateway: Gateway
    on_taken: Callable[[Subscription, OutboxMessage], None]
    _threads: dict[str, threading.Thread] = field(default_factory=dict)

    def start_due(self) -> None:
        """Start on each subscription that has something due, and that we are not still at."""
        for each in filter(self._is_due, self.gateway.subscriptions.all()):
            if not ((thread := self._threads.get(each.id)) and thread.is_alive()):
                thread = threading.Thread(target=self._serve, args=[each.id], daemon=True)
                self._threads[each.id] = thread
                thread.start()

    def wait(self) -> None:
        for thread in self._threads.values():
            thread.join()

    def _is_due(self, which: Subscription) -> bool:
        is_resting = which.retry_at and which.retry_at > self.gateway.clock()
        return not is_resting and outbox.backlog_of(self.gateway, which).size > 0

    def _serve(self, its_id: str) -> None:
        """Every step is stored before the next, so it is safe to be killed in."""
        try:
            with self.gateway.register.try_lock(f"delivery-{its_id}") as is_our_turn:
                while is_our_turn and self._step(its_id):
                    pass
        except SetupError as error:
            log.error("Subscription %s waits for the next round: %s", its_id, error)

    def _step(self, its_id: str) -> bool:
        gateway, store = self.gateway, self.gateway.subscriptions
        if not (which := store.find(its_id)) or not self._is_due(which):
            return False
        with logs.new_trace():
            try:
                if message := store.message_of(which):
                    sending.send(gateway, which, outbox.asker_of(gateway, which)[0], message)
                    store.taken(which, message, gateway.clock())
                    self.on_taken(which, message)
                else:
                    store.hold(which, outbox.next_message(gateway, which))
            except Refusal as refusal:
                why = str(refusal)[0].upper() + str(refusal)[1:]
                log.warning("Subscription %s: %s", its_id, why)
                store.failed(which, why, gateway.clock() + _pause(which.failures, refusal))
                return False
        return True


def _pause(failures: int, refusal: Refusal) -> timedelta:
    back_off = min(2 ** min(failures, 20), _LONGEST_PAUSE) * random.uniform(0.5, 1)
    return timedelta(seconds=max(back_off, min(refusal.retry_after or 0, _LONGEST_RETRY_AFTER)))
