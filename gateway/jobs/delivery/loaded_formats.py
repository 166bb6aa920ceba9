"""Tells whether the running gateway has loaded a subscription's partner format.

A process loads formats only when it starts, and a command loads its own. So the process that
delivers keeps a list of its formats in the database, where every other can read it.
"""

import time
from contextlib import suppress
from datetime import timedelta

import orjson

from gateway.application import Gateway
from gateway.messages.catalogue import Catalogue
from gateway.model.problem import SetupError
from gateway.model.subscription import Subscription, Topic

_KEY = "formats loaded for deliveries"
_RENEWAL_SECONDS = 10
# The list of a gateway that has stopped expires this long after its next round was due.
_GRACE = timedelta(seconds=60)


class FormatPublisher:
    """Keeps the list in the database for a process that delivers in rounds, `pause` apart."""

    def __init__(self, gateway: Gateway, pause: timedelta) -> None:
        self._gateway = gateway
        self._pause = pause
        self._renew_at = time.monotonic()

    def renew(self) -> None:
        if time.monotonic() < self._renew_at:
            return
        loaded = orjson.dumps(_deliverable(self._gateway.catalogue)).decode()
        until = self._gateway.clock() + self._pause + _GRACE
        with suppress(SetupError):  # Deliveries go on without it, and the next round tries again.
            self._gateway.expiring.put(_KEY, until, loaded)
            self._renew_at = time.monotonic() + _RENEWAL_SECONDS


def restart_notice(gateway: Gateway, subscription: Subscription) -> str | None:
    """Say so if the gateway that delivers lacks the format, whichever process this is."""
    if not subscription.partner:
        return None
    published = gateway.expiring.get(_KEY)
    if published is None:  # None is running, and the next to start loads what is there.
        return None
    return _notice(subscription, loaded=orjson.loads(published))


def own_restart_notice(gateway: Gateway, subscription: Subscription) -> str | None:
    """Say so if this process lacks the format."""
    if not subscription.partner:
        return None
    return _notice(subscription, loaded=_deliverable(gateway.catalogue))


def _notice(subscription: Subscription, loaded: list[list[str]]) -> str | None:
    if [subscription.partner, subscription.topic, subscription.form] in loaded:
        return None
    return (
        f"The running gateway has loaded no format '{subscription.partner}' that delivers"
        f" {subscription.topic} as {subscription.form}. It needs a restart, with that format in"
        " GATEWAY_FORMATS_DIR"
    )


def _deliverable(catalogue: Catalogue) -> list[list[str]]:
    """List each partner format's name with each topic and form that it can deliver."""
    deliverable = []
    for name, partner in catalogue.partners.items():
        for topic in Topic:
            if operation := partner.form_of(topic.request):
                deliverable += [[name, topic.value, form.value] for form in operation.reply.forms]
    return deliverable
