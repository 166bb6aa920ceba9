"""HTTP sessions for outgoing calls: TLS files, proxies, no redirects, and a hard deadline."""

import socket
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import requests
from requests.adapters import HTTPAdapter

from gateway.settings import is_loopback


class Tls(NamedTuple):
    """The paths of the PEM files that a connection uses."""

    ca_bundle: str | None = None
    client_cert: str | None = None
    client_key: str | None = None

    def problem(self) -> str | None:
        """Try to load the files. Return why they cannot be used, or None if they can."""
        if self.client_key and not self.client_cert:
            return "A client key needs its certificate"
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if self.ca_bundle:
            try:
                context.load_verify_locations(self.ca_bundle)
            except OSError as error:
                return f"The CA bundle {self.ca_bundle} cannot be used: {error.strerror}"
        if self.client_cert:
            try:
                context.load_cert_chain(self.client_cert, self.client_key, password="")
            except OSError as error:
                files = f"The certificate {self.client_cert}, with an unencrypted key,"
                return f"{files} cannot be used: {error.strerror}"
        return None


DEFAULT_TLS = Tls()


class _NoRedirectSession(requests.Session):
    """Ignores redirects, which could take credentials or a signed request elsewhere.

    `allow_redirects=False` would still read a redirect's whole body, and parse its address.
    """

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


def session_for(url: str, tls: Tls = DEFAULT_TLS) -> requests.Session:
    """Create a session with the environment's CA bundle and, except on loopback, its proxy.

    Nothing else is taken from the environment: `.netrc` would replace our Authorization header.
    """
    session = _NoRedirectSession()
    environment = session.merge_environment_settings(
        url, proxies={}, stream=None, verify=None, cert=None
    )
    session.trust_env = False
    session.verify = tls.ca_bundle or environment["verify"]
    if tls.client_cert:
        key_file = tls.client_key or tls.client_cert  # One file may hold both.
        session.cert = (tls.client_cert, key_file)
    session.proxies = {} if is_loopback(url) else environment["proxies"]
    return session


class DeadlineAdapter(HTTPAdapter):
    """Enforces a deadline by shutting the sockets. A timeout applies to each read, so it would
    never end a handshake, headers or a body that trickle in."""

    def __init__(self) -> None:
        super().__init__()
        self.was_connected = False
        self._lock = threading.Lock()
        self._is_aborted = False
        self._sockets: list[socket.socket] = []

    @contextmanager
    def abort_after(self, seconds: float) -> Iterator[None]:
        """Shut every socket after that time, or when the block ends if that comes first."""
        timer = threading.Timer(seconds, self._abort)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            self._abort()

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        """Return urllib3's pool, changed so that it passes each new socket to `_track`."""
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)
        track = self._track

        class TrackedConnection(pool.ConnectionCls):  # type: ignore[misc]
            def _new_conn(self) -> socket.socket:
                return track(super()._new_conn())

        pool.ConnectionCls = TrackedConnection
        return pool

    def _track(self, opened: socket.socket) -> socket.socket:
        with self._lock:
            self.was_connected = True
            self._sockets.append(opened.dup())  # A duplicate, since TLS takes the original over.
        if self._is_aborted:  # The deadline passed while it was connecting.
            self._abort()
        return opened

    def _abort(self) -> None:
        with self._lock:
            self._is_aborted = True
            while self._sockets:
                with self._sockets.pop() as duplicate, suppress(OSError):
                    duplicate.shutdown(socket.SHUT_RDWR)
