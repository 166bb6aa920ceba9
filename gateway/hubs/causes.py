"""Says in words why a call got no whole reply."""

import socket
import ssl
from collections.abc import Iterator

import requests

_WORDS: dict[type[BaseException], str] = {
    requests.exceptions.ProxyError: "the proxy could not be used",
    socket.gaierror: "its host name is not known",
    ConnectionRefusedError: "nothing listens at that port",
    requests.ConnectTimeout: "it took too long to connect",
    TimeoutError: "it took too long to answer",
    requests.exceptions.ContentDecodingError: "its compressed reply could not be unpacked",
    requests.exceptions.ChunkedEncodingError: "its reply was cut short",
    ConnectionError: "it closed the connection",
}


def cause_of(error: requests.RequestException) -> str:
    """Name the cause. The error's own text is left out, since it may quote a secret in the URL."""
    chain = list(_chain(error))
    for each in chain:
        if isinstance(each, ssl.SSLCertVerificationError):
            advice = "a CA of your own goes in REQUESTS_CA_BUNDLE"
            return f"its certificate is not accepted: {each.verify_message.rstrip('.')}; {advice}"
        if isinstance(each, ssl.SSLError):
            return _tls_cause(each)
    for kind, words in _WORDS.items():
        if any(isinstance(each, kind) for each in chain):
            return words
    reasons = (each.strerror for each in chain if type(each) is OSError and each.strerror)
    return next(map(str, reasons), "what it sent is no HTTP")


def _tls_cause(error: ssl.SSLError) -> str:
    reason = str(getattr(error, "reason", None) or "no reason given")
    if reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "it does not speak TLS at that port; is its address http://?"
    return f"the TLS handshake failed: {reason.replace('_', ' ').lower()}"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error, and each that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
