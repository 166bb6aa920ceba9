"""A simulated Estfeed feed of metering data. The names of its query parameters are assumed."""

import threading
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import orjson
from flask import request

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.faults import Fault
from gateway.model.calendar import system_clock
from gateway.model.problem import Cause, Refusal

_HEADERS = (
    "x-document-identification",
    "x-market-participant-eic",
    "x-market-participant-role",
    "x-commodity-type",
)
_POINTS_PER_MESSAGE = 20


class Feed:
    def __init__(self, lists: Iterable[list[Any]]) -> None:
        """Split the lists into messages, ten minutes apart. The newest is ten minutes old."""
        self._lock, self._messages = threading.Lock(), list[dict[str, Any]]()
        size = _POINTS_PER_MESSAGE
        contents = [each[n : n + size] for each in lists for n in range(0, len(each), size)]
        for age, content in zip(range(len(contents), 0, -1), contents, strict=True):
            self._add(orjson.dumps(content), system_clock() - age * timedelta(minutes=10))

    def _add(self, content: bytes, created: datetime) -> int:
        with self._lock:
            number = len(self._messages) + 1
            message = {"id": number, "createdTime": created, "reason": "CREATE"}
            self._messages.append(message | {"content": orjson.Fragment(content)})
        return number

    def control(self) -> dict[str, int]:
        """Add the request's body as a message, whether or not it is valid metering data."""
        try:
            orjson.loads(content := request.get_data())
        except ValueError as error:
            raise Refusal(Cause.UNREADABLE_DOCUMENT, f"The body is no JSON: {error}") from None
        is_dated = "createdTime" in request.args
        created = _parameter("createdTime", "zoned_instant") if is_dated else system_clock()
        return {"id": self._add(content, created.replace(microsecond=0))}

    def page(self, party: str) -> dict[str, Any]:
        if missing := [name for name in _HEADERS if not request.headers.get(name)]:
            raise Refusal(Cause.MISSING, f"The header {missing[0]} is required")
        if request.headers["x-market-participant-eic"] != party:
            raise Refusal(Cause.FORBIDDEN, "The token is another party's")
        start = _parameter("createdTimeFrom", "zoned_instant")
        end = _parameter("createdTimeTo", "zoned_instant")
        number, size = (_parameter(name, "integer") for name in ("page", "size"))
        if not timedelta(0) <= end - start <= timedelta(hours=1) or number < 0 or size < 1:
            raise Refusal(Cause.EMPTY_PERIOD, "A window is at most an hour, and has pages from 0")
        start = max(start, system_clock() - timedelta(days=7))
        with self._lock:
            messages = [each for each in self._messages if start <= each["createdTime"] <= end]
        counts = {"totalElements": len(messages), "totalPages": -(-len(messages) // size)}
        content = messages[number * size : (number + 1) * size]
        return {"content": content, "page": {"size": size, "number": number, **counts}}


def _parameter(name: str, kind: str) -> Any:
    try:
        return PLAIN_TYPES[kind].read(request.args.get(name))
    except Fault as fault:
        raise Refusal.of([fault.at(name)]) from None
