"""The addresses in GATEWAY_ALERT_URLS, reached through Apprise."""

import hashlib
import logging
import re
from typing import Literal

from gateway.model.problem import SetupError

Tone = Literal["failure", "success", "info"]


class AlertAddress:
    def __init__(self, number: int, url: str) -> None:
        import apprise  # It takes a quarter of a second.

        logging.getLogger("apprise").disabled = True  # Its messages may quote an address.
        scheme = re.match(r"(\w{1,20})://", url)
        self.name = f"address {number}" + (f" ({scheme[1]})" if scheme else "")
        self.digest = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:16]
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Market Gateway"))
        if not (scheme and self._apprise.add([url])):
            raise SetupError(f"GATEWAY_ALERT_URLS: Apprise cannot read {self.name}")

    def send(self, title: str, body: str, tone: Tone) -> bool:
        """Send a message, and return whether it was taken."""
        return bool(self._apprise.notify(body, title, tone, body_format="text"))


def alert_addresses(setting: str | None) -> list[AlertAddress]:
    """Addresses are parted by spaces, or by a comma before a scheme."""
    urls = dict.fromkeys(filter(None, re.split(r",?\s|,(?=\w{1,20}://)", setting or "")))
    return [AlertAddress(number, url) for number, url in enumerate(urls, 1)]
