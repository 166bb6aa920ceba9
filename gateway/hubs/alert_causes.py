"""Finds why Apprise could not send a message. It says that only in its log.

That log may quote an address, which is a secret. So none of it is shown: the causes are our words.
"""

import logging
import re
import smtplib
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from requests.exceptions import ReadTimeout


class SendFailure(NamedTuple):
    cause: str
    # The whole message was sent, so it may have been taken although no answer came.
    may_have_arrived: bool = False


NO_ANSWER = SendFailure("it timed out: no answer came to the message", may_have_arrived=True)
_TLS_AT_ONCE = "a mail server that expects TLS at once, as on port 465, needs mode=ssl"
# The first that fits any error in the chain is the cause.
_CAUSES: dict[type[BaseException], str] = {
    ssl.SSLCertVerificationError: (
        "its certificate is not trusted, has expired or is another host's; SSL_CERT_FILE names a"
        " private CA"
    ),
    ssl.SSLError: "TLS failed; check the scheme, the port and, for mail, mode=ssl or mode=starttls",
    socket.gaierror: "its host's name is not known",
    ConnectionRefusedError: "the connection was refused; check its host and port",
    smtplib.SMTPAuthenticationError: "the mail server refused the login",
    smtplib.SMTPRecipientsRefused: "the mail server refused a recipient",
    smtplib.SMTPNotSupportedError: "the mail server offers no STARTTLS, or no login",
    smtplib.SMTPServerDisconnected: f"the mail server hung up or timed out; {_TLS_AT_ONCE}",
    TimeoutError: "it timed out",
    ConnectionError: "the connection was broken",
}


@dataclass
class HeardFromApprise:
    warnings: list[str] = field(default_factory=list)
    errors: list[BaseException] = field(default_factory=list)

    @property
    def has_dropped_a_recipient(self) -> bool:
        return any(each.startswith("Dropped invalid") for each in self.warnings)

    def failure(self) -> SendFailure:
        if any(isinstance(each, ReadTimeout) for each in self.errors):
            return NO_ANSWER
        for kind, cause in _CAUSES.items():
            if any(isinstance(each, kind) for each in self.errors):
                return SendFailure(cause)
        for error in self.errors:
            if isinstance(error, smtplib.SMTPResponseException):
                return SendFailure(f"the mail server answered {error.smtp_code}")
        if status := re.search(r"error=(\d{3})\b", " ".join(self.warnings)):
            advice = ", a redirect; give the final address" if status[1].startswith("3") else ""
            return SendFailure(f"it answered with the status {status[1]}{advice}")
        return SendFailure("Apprise gives no cause; check its host and login")


_heard: ContextVar[HeardFromApprise] = ContextVar("heard")


class _Listener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        heard = _heard.get(None)
        if heard is None:
            return
        if record.levelno >= logging.WARNING:
            heard.warnings.append(record.getMessage())
        error = sys.exception()  # Apprise logs while it handles one.
        while error:
            heard.errors.append(error)
            error = error.__cause__ or error.__context__


@contextmanager
def listening() -> Iterator[HeardFromApprise]:
    """Collect what Apprise logs in this thread, and let none of it reach our own log."""
    logger = logging.getLogger("apprise")
    logger.handlers = [_Listener()]
    logger.propagate = False
    logger.setLevel(logging.DEBUG)
    token = _heard.set(heard := HeardFromApprise())
    try:
        yield heard
    finally:
        _heard.reset(token)
