"""A receiver of deliveries on loopback, which verifies them with a library that is not ours."""

import json
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from standardwebhooks import Webhook

from tests.support.hubs import stub


class Attempt(NamedTuple):
    headers: dict
    body: bytes


class Receiver:
    """`script` answers one attempt with each entry: a status, or a function of the handler that
    returns one. With None it accepts the message and hangs up."""

    url = secret = None

    def __init__(self):
        self.attempts, self.accepted, self.script = [], {}, []

    def answer(self, handler, body):
        attempt = Attempt({name.lower(): value for name, value in handler.headers.items()}, body)
        self.attempts.append(attempt)
        step = self.script.pop(0) if self.script else 204
        status = step(handler) if callable(step) else step
        if status is None or status < 300:
            self.accepted.setdefault(attempt.headers["webhook-id"], attempt)
        return status and (status, b"")

    def header_values(self, *names):
        return [tuple(each.headers.get(name) for name in names) for each in self.accepted.values()]

    def verified(self):
        """Every attempt is signed, and a repeat has the same bytes."""
        bodies = {}
        for headers, body in self.attempts:
            Webhook(self.secret).verify(body, headers, json_parse=False)
            assert bodies.setdefault(headers["webhook-id"], body) == body
        return list(self.accepted.values())

    def days(self):
        """The list that was accepted last for each day of `change`."""
        return {headers["x-market-day"]: json.loads(body) for headers, body in self.verified()}

    def area(self):
        """The differences applied in the order in which they were accepted. Each must fit."""
        points = {}
        for headers, body in self.verified():
            if (headers["x-from-revision"], headers.get("x-page", "0")) == ("0", "0"):
                points = {}
            for each in json.loads(body):
                assert points.get(each["meterEic"], []) == each["before"]
                points[each["meterEic"]] = each["after"]
        return [item for _, items in sorted(points.items()) for item in items]


@contextmanager
def receiving(tls=None, again=None):
    """Run a receiver. `again` restarts an earlier one on its port."""
    receiver, port = (again, urlsplit(again.url).port) if again else (Receiver(), 0)
    with stub(receiver.answer, tls, port) as receiver.url:
        yield receiver
