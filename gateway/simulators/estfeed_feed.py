"""A simulated Estfeed feed of metering data. The names of its query parameters are assumed."""

import threading
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

import orjson
from flask import request

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.faults import Fault
from gateway.model.calendar import Clock, system_clock
from gateway.model.listing import Page
from gateway.model.problem import Cause, Refusal

_HEADERS = (
    "x-document-identification",
    "x-market-participant-eic",
    "x-market-participant-role",
    "x-commodity-type",
)
_POINTS_PER_MESSAGE = 20
_KEPT_FOR = timedelta(days=7)


class Feed:
    def __init__(self, lists: Iterable[list[Any]], clock: Clock = system_clock) -> None:
        """Split the lists into messages, ten minutes apart. The newest is ten minutes old."""
        self._clock = clock
        self._lock = threading.Lock()
        self._messages: list[dict[str, Any]] = []
        contents = [
            entries[start : start + _POINTS_PER_MESSAGE]
            for entries in lists
            for start in range(0, len(entries), _POINTS_PER_MESSAGE)
        ]
        for index, content in enumerate(contents):
            age = (len(contents) - index) * timedelta(minutes=10)
            self.add(orjson.dumps(content), created=self._clock() - age)

    def copy(self) -> "Feed":
        """Return a feed that has these messages, and takes new ones by itself."""
        feed = Feed([], self._clock)
        with self._lock:
            feed._messages = list(self._messages)
        return feed

    def add(self, content: bytes, created: datetime) -> int:
        """Add a message, and return its id."""
        with self._lock:
            number = len(self._messages) + 1
            message = {"id": number, "createdTime": created, "reason": "CREATE"}
            self._messages.append(message | {"content": orjson.Fragment(content)})
        return number

    def control(self) -> dict[str, int]:
        """Add the request's body as a message, whether or not it is valid metering data."""
        content = request.get_data()
        try:
            orjson.loads(content)
        except ValueError as error:
            raise Refusal(Cause.UNREADABLE_DOCUMENT, f"The body is no JSON: {error}") from None
        is_dated = "createdTime" in request.args
        created = query_parameter("createdTime", "zoned_instant") if is_dated else self._clock()
        return {"id": self.add(content, created.replace(microsecond=0))}

    def page(self, party: str) -> dict[str, Any]:
        """Answer with a page of the messages that were created in the request's window."""
        check_headers(party)
        start = query_parameter("createdTimeFrom", "zoned_instant")
        end = query_parameter("createdTimeTo", "zoned_instant")
        page = Page(
            number=query_parameter("page", "integer"), size=query_parameter("size", "integer")
        )
        is_valid_window = timedelta(0) <= end - start <= timedelta(hours=1)
        if not is_valid_window or page.number < 0 or page.size < 1:
            raise Refusal(Cause.EMPTY_PERIOD, "A window is at most an hour, and has pages from 0")
        start = max(start, self._clock() - _KEPT_FOR)
        with self._lock:
            messages = [each for each in self._messages if start <= each["createdTime"] <= end]
        paging = {
            "size": page.size,
            "number": page.number,
            "totalElements": len(messages),
            "totalPages": page.among(len(messages)).total_pages,
        }
        return {"content": messages[page.rows], "page": paging}


def check_headers(party: str) -> None:
    """Refuse a request that lacks the headers of the hub's version 2, or names another party."""
    if missing := [name for name in _HEADERS if not request.headers.get(name)]:
        raise Refusal(Cause.MISSING, f"The header {missing[0]} is required")
    if request.headers["x-market-participant-eic"] != party:
        raise Refusal(Cause.FORBIDDEN, "The token is another party's")


def query_parameter(name: str, kind: str) -> Any:
    try:
        return PLAIN_TYPES[kind].read(request.args.get(name))
    except Fault as fault:
        raise Refusal.of([fault.at(name)]) from None
