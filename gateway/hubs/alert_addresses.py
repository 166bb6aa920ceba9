"""The addresses in GATEWAY_ALERT_URLS, reached through Apprise."""

import hashlib
import os
import re
import threading
from typing import Any, Literal
from urllib.parse import parse_qsl, unquote

from gateway.hubs import alert_causes
from gateway.hubs.alert_causes import SendFailure
from gateway.model.problem import SetupError

Tone = Literal["failure", "success", "info"]

_CONNECT_SECONDS = 15
_READ_SECONDS = 30
# Those two count from the last byte, so a server that trickles needs a limit on the whole.
_MOST_SECONDS = 75
_ESCAPE_ADVICE = "in a user or a password, write @ as %40, # as %23, / as %2F and ? as %3F"


class AlertAddress:
    """One address for alerts. Its URL may hold a secret, so it goes by a `name` and a `digest`."""

    def __init__(self, number: int, url: str) -> None:
        import apprise  # It takes a quarter of a second.

        match = re.match(r"(?P<scheme>\w{1,20})://", url)
        self.name = f"address {number}"
        if match:
            self.name += f" ({match['scheme']})"
        self.digest = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:16]
        # A redirect mostly leads to a login page, whose 200 would pass for success.
        asset = apprise.AppriseAsset(
            app_id="Market Gateway", async_mode=False, http_redirects=False
        )
        self._apprise = apprise.Apprise(asset=asset)
        with alert_causes.listening() as heard:
            if not (match and self._apprise.add([url])):
                advice = f"; {_ESCAPE_ADVICE}" if "@" in url else ""
                raise SetupError(f"GATEWAY_ALERT_URLS: Apprise cannot read {self.name}{advice}")
        service: Any = self._apprise[0]
        _set_defaults(service, url)
        self._is_misread = _names_another_host(url, service.host)
        # What is wrong with it, although Apprise takes it.
        self.mistakes: list[str] = []
        if self._is_misread:
            self.mistakes.append(f"its password would go to another host; {_ESCAPE_ADVICE}")
        if heard.has_dropped_a_recipient or _has_recipient_with_no_domain(url):
            self.mistakes.append("one of its recipients is mistyped, and is sent nothing")

    def send(self, title: str, body: str, tone: Tone) -> SendFailure | None:
        """Send a message. Return why it was not accepted, if it was not."""
        if self._is_misread:
            return SendFailure(self.mistakes[0])
        outcomes: list[SendFailure | None] = []

        def notify() -> None:
            with alert_causes.listening() as heard:
                is_accepted = self._apprise.notify(body, title, tone, body_format="text")
            outcomes.append(None if is_accepted else heard.failure())

        sender = threading.Thread(target=notify, daemon=True)
        sender.start()
        sender.join(_MOST_SECONDS)
        return outcomes[0] if outcomes else alert_causes.NO_ANSWER


def _set_defaults(service: Any, url: str) -> None:
    """Wait for longer than Apprise's four seconds, and trust the CAs that a hub's call trusts."""
    if not re.search(r"[?&]cto=", url):
        service.socket_connect_timeout = max(service.socket_connect_timeout, _CONNECT_SECONDS)
    if not re.search(r"[?&]rto=", url):
        service.socket_read_timeout = max(service.socket_read_timeout, _READ_SECONDS)
    # Mail heeds SSL_CERT_FILE by itself. A webhook takes the path in place of True.
    if service.verify_certificate and "REQUESTS_CA_BUNDLE" not in os.environ:
        service.verify_certificate = os.environ.get("SSL_CERT_FILE") or True


def _has_recipient_with_no_domain(url: str) -> bool:
    """Whether a mail address's list has an entry with no @. Apprise 1.12 drops it unlogged."""
    scheme, _, rest = url.partition("://")
    lists = [
        text for name, text in parse_qsl(rest.partition("?")[2]) if name in ("to", "cc", "bcc")
    ]
    entries = [entry for text in lists for entry in text.split(",") if entry.strip()]
    return scheme.startswith("mailto") and any("@" not in entry for entry in entries)


def _names_another_host(url: str, host: str | None) -> bool:
    """Whether Apprise has taken a part of the password for the host."""
    authority, *_ = re.split("[/?]", url.partition("://")[2])
    login, _, host_and_port = authority.rpartition("@")
    _, _, password = login.partition(":")
    meant_host, _, _ = host_and_port.partition(":")
    is_unescaped = "@" in password or "#" in password
    return bool(is_unescaped and host and unquote(meant_host).lower() != host.lower())


def alert_addresses(setting: str | None) -> list[AlertAddress]:
    """Parse the setting, whose URLs are separated by spaces, or by a comma before a scheme."""
    urls = re.split(r",?\s|,(?=\w{1,20}://)", setting or "")
    distinct_urls = dict.fromkeys(url for url in urls if url)
    return [AlertAddress(number, url) for number, url in enumerate(distinct_urls, start=1)]
