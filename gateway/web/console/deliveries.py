"""An operator's pages: the subscriptions, and testing, retrying, rewinding or removing one."""

from dataclasses import dataclass
from typing import Any

from flask import Blueprint, render_template, request
from werkzeug.wrappers import Response

from gateway.application import Gateway
from gateway.jobs import status
from gateway.jobs.delivery import outbox, subscribing
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Subscription, Topic
from gateway.web.auth import only_operator
from gateway.web.console.actions import Actions
from gateway.web.console.pages import day_in, parameter
from gateway.web.console.session import caller

_MOST_DIGITS = 9


@dataclass(frozen=True)
class _DeliveryPages:
    gateway: Gateway

    def deliveries(self) -> str:
        only_operator(caller())
        return render_template(
            "console/deliveries.html",
            states=list(map(self._state_of, self.gateway.subscriptions.all())),
        )

    def _state_of(self, subscription: Subscription) -> dict[str, Any]:
        state = subscribing.state_of(self.gateway, subscription)
        if notice := subscribing.revoked_notice(self.gateway, subscription):
            state |= {"failure": notice, "retry_at": None}
        return state

    def _chosen(self) -> Subscription:
        only_operator(caller())
        return self.gateway.subscriptions.get(parameter("subscription") or "")

    def test_subscription(self) -> Response:
        chosen = self._chosen()

        def send() -> str:
            return f"The receiver at {subscribing.send_test(self.gateway, chosen.id)}"

        return Actions(self.gateway).run(send, then="deliveries")

    def retry_subscription(self) -> Response:
        chosen = self._chosen()

        def end_back_off() -> str:
            self.gateway.subscriptions.end_back_off(chosen.id)
            when = "now" if status.is_running(self.gateway) else "once deliveries are running"
            return f"The subscription {chosen.id} is tried again {when}"

        return Actions(self.gateway).run(end_back_off, then="deliveries")

    def rewind_subscription(self) -> str | Response:
        chosen = self._chosen()
        start = _start_of(chosen.topic)
        if request.method != "POST":
            return self._ask_to_rewind(chosen, start)

        def rewind() -> str:
            if start is None:
                raise Refusal(Cause.MISSING, "Say from where to deliver again")
            subscribing.rewind(self.gateway, chosen.id, start)
            return f"Rewound the subscription {chosen.id} to {parameter('start')}"

        return Actions(self.gateway).run(rewind, then="deliveries")

    def _ask_to_rewind(self, chosen: Subscription, start: subscribing.Start) -> str:
        """Ask from where. Once that is given, say how much would be sent or skipped."""
        backlog = None
        if start is not None:
            cursor = subscribing.start_cursor(self.gateway, chosen.topic, chosen.area, start)
            backlog = outbox.backlog_of(self.gateway, chosen._replace(place=cursor)).size
        return render_template(
            "console/rewind_subscription.html", state=self._state_of(chosen), backlog=backlog
        )

    def remove_subscription(self) -> str | Response:
        chosen = self._chosen()
        if request.method != "POST":
            return render_template("console/remove_subscription.html", state=self._state_of(chosen))

        def remove() -> str:
            self.gateway.subscriptions.remove(chosen.id)
            return f"Removed the subscription {chosen.id}, to {chosen.receiver.address}"

        return Actions(self.gateway).run(remove, then="deliveries")


def _start_of(topic: Topic) -> subscribing.Start:
    """Read the field `start`: a day, a revision or a closing, as the topic needs."""
    text = parameter("start")
    if text is None or topic is Topic.CHANGE:
        return day_in("start", "First day")
    if not (text.isascii() and text.isdecimal() and len(text) <= _MOST_DIGITS):
        raise Refusal(Cause.UNREADABLE_VALUE, "What the receiver has must be a whole number")
    return subscribing.AfterClosing(int(text)) if topic is Topic.CLOSING else int(text)


def install(console: Blueprint, gateway: Gateway) -> None:
    pages = _DeliveryPages(gateway)
    console.add_url_rule("/deliveries", view_func=pages.deliveries)
    for verb in ("test", "retry"):
        view = getattr(pages, f"{verb}_subscription")
        console.add_url_rule(f"/{verb}-subscription", view_func=view, methods=["POST"])
    for verb in ("rewind", "remove"):
        view = getattr(pages, f"{verb}_subscription")
        console.add_url_rule(f"/{verb}-subscription", view_func=view, methods=["GET", "POST"])
