"""Makes a simulator slow, makes it fail, or cuts its replies short."""

import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any

from flask import Flask, Response, g, request

from gateway.messages.catalogue import Catalogue
from gateway.messages.checking.validation import check
from gateway.messages.document import Record
from gateway.messages.formats import json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal


class FaultInjector:
    """`POST /control` sets the fault. `GET /control` counts the calls since, by operation."""

    def __init__(self, app: Flask, catalogue: Catalogue) -> None:
        self._table = catalogue.tables["Mischief"]
        self._lock = threading.Lock()
        self.configure({})
        app.add_url_rule("/control", view_func=self._control, methods=["GET", "POST"])
        app.after_request(_cut_short)
        app.register_error_handler(Refusal, _as_plain_text)

    def configure(self, content: Any) -> None:
        """Replace the fault, and start counting calls anew."""
        checked = check(self._table, content)
        if checked.violations:
            raise Refusal.of(checked.violations)
        with self._lock:
            self._fault = checked.meaning
            self._calls = Counter[str]()

    def may_affect(self, *operations: str) -> bool:
        """Whether a fault is set that a call of one of the operations could still meet."""
        with self._lock:
            fault = dict(self._fault)
        is_set = any(value for name, value in fault.items() if name not in ("only", "times"))
        covers_one = "only" not in fault or fault["only"] in operations
        return is_set and covers_one and fault.get("times", 1) > 0

    def _control(self) -> dict[str, int]:
        if request.method == "POST":
            self.configure(json.decode(Source(request.get_data())).content)
        return dict(self._calls)

    def inject(
        self, operation: str, is_affected: Callable[[Record], bool] = lambda _: True
    ) -> Response | None:
        """Put this call's fault in `g.fault` and apply it. Return the error reply, if any."""
        with self._lock:
            self._calls[operation] += 1
            fault = self._fault
            covers_operation = fault.get("only", operation) == operation
            has_times_left = fault.get("times", 1) > 0
            applies = covers_operation and has_times_left and is_affected(fault)
            if applies and "times" in fault:
                fault["times"] -= 1
        g.fault = fault if applies else {}
        time.sleep(max(0, g.fault.get("delay", 0)))
        if status := g.fault.get("status"):
            headers = {"Retry-After": "1"} if status == HTTPStatus.TOO_MANY_REQUESTS else {}
            return Response(f"<html><body><h1>{status}</h1></body></html>", status, headers)
        return None


def _as_plain_text(refusal: Refusal) -> Response:
    return Response(str(refusal), status=400, content_type="text/plain")


def _cut_short(response: Response) -> Response:
    """Apply the fault `cut`: announce the whole body, send half of it, and close the connection."""
    if not g.get("fault", {}).get("cut"):
        return response
    body = response.get_data()
    connection = request.environ.get("gunicorn.socket")

    def first_half() -> Iterator[bytes]:
        yield body[: len(body) // 2]
        if connection:  # A `HubServer` closes each connection by itself.
            connection.shutdown(socket.SHUT_RDWR)

    response.content_length = len(body)
    response.response = first_half()
    return response
