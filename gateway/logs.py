"""The log: JSON lines on standard error, with no secret, identity number or birth date in them."""

import logging
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

from gateway.model.privacy import masked, without_secrets

# Identifies the current request or job run, in the log and in the journal.
trace_id: ContextVar[str | None] = ContextVar("trace_id", default=None)


@contextmanager
def new_trace() -> Iterator[str]:
    trace = uuid.uuid4().hex
    token = trace_id.set(trace)
    try:
        yield trace
    finally:
        trace_id.reset(token)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname,
            "message": masked(without_secrets(super().format(record))),
            "trace_id": trace_id.get(),
            **getattr(record, "facts", {}),
        }
        if self._as_json:
            return orjson.dumps(line, option=orjson.OPT_UTC_Z).decode()
        trace = f" [{line['trace_id']}]" if line["trace_id"] else ""
        return f"{line['time']:%H:%M:%S} {line['level']} {line['message']}{trace}"


def configure() -> None:
    """Log JSON lines, or plain text on a terminal."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=not sys.stderr.isatty()))
    logging.basicConfig(handlers=[handler])


def log_traffic() -> None:
    """Also log each request and hub call."""
    logging.getLogger("gateway").setLevel(logging.INFO)
