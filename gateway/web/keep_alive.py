"""Keeps a proxy from cutting a slow write, by sending the start of its reply a byte at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextvars import copy_context
from threading import Thread

from flask import Response

from gateway.messages.declaring.tables import OpaqueTable
from gateway.messages.message import Message
from gateway.web import replies
from gateway.web.call import call

# Well under the 60 seconds for which proxies usually wait for the next byte.
PAUSE_SECONDS = 20
# An XML or SOAP reply begins with this many bytes that do not depend on its content.
_KNOWN_BYTES = 32


def reply_to_write(message: Message, write: Callable[[], object]) -> Response:
    """Run the write, and reply with the model that it returns.

    If the write is slow, the reply begins before its outcome is known. A failure then breaks the
    connection.
    """
    outcome = _run_in_thread(write)
    wait([outcome], PAUSE_SECONDS)
    # How a stylesheet's document begins is not known beforehand.
    if outcome.done() or isinstance(message.table, OpaqueTable):
        response = replies.answer(message, outcome.result())
    else:
        response = _early_reply(message, outcome)
    response.status_code = 200 if call().soap_version else 201
    return response


def _run_in_thread(write: Callable[[], object]) -> Future[object]:
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(write())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=copy_context().run, args=[run], daemon=True).start()
    return outcome


def _early_reply(message: Message, outcome: Future[object]) -> Response:
    """Send a byte after each pause until the outcome is known, and then the rest of the reply."""
    current = call()
    current.is_reply_early = True
    encode = replies.encoder(message)
    empty_reply = b"".join(encode({}))
    is_json = empty_reply.startswith(b"{")

    def chunks() -> Iterator[bytes]:
        sent = b""
        while not outcome.done():
            if is_json:
                yield b" "  # JSON may begin with any amount of white space.
            elif len(sent) < _KNOWN_BYTES:
                sent = empty_reply[: len(sent) + 1]
                yield sent[-1:]
            wait([outcome], PAUSE_SECONDS)
        record, _ = message.record_and_headers(outcome.result(), current.reply_context)
        reply = b"".join(encode(record))
        assert reply.startswith(sent)
        yield reply[len(sent) :]

    return replies.unbuffered(chunks())
