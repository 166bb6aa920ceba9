"""Keeps a proxy from cutting a slow write, by sending the start of its reply a byte at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextvars import copy_context
from threading import Thread
from typing import TypeVar

T = TypeVar("T")

# Well under the 60 seconds for which proxies usually wait for the next byte.
PAUSE_SECONDS = 20
# Every format's reply begins with this many bytes that do not depend on its content, except JSON's.
_KNOWN_BYTES = 32


def in_background(work: Callable[[], T]) -> "Future[T]":
    """Start the work, and wait for it until the reply must begin."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    Thread(target=copy_context().run, args=[run], daemon=True).start()
    wait([future], PAUSE_SECONDS)
    return future


def trickled(future: "Future[T]", empty: bytes, encode: Callable[[T], bytes]) -> Iterator[bytes]:
    """Yield the reply. `empty` is its encoding with no content. A failure breaks the connection."""
    is_json, sent = empty.startswith(b"{"), b""
    while not future.done():
        if is_json:
            yield b" "
        elif len(sent) < _KNOWN_BYTES:
            sent = empty[: len(sent) + 1]
            yield sent[-1:]
        wait([future], PAUSE_SECONDS)
    reply = encode(future.result())
    assert reply.startswith(sent)
    yield reply[len(sent) :]
