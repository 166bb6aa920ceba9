"""The addresses in GATEWAY_ALERT_URLS, reached through Apprise."""

import hashlib
import logging
import re
from typing import Literal

from gateway.model.problem import SetupError

Tone = Literal["failure", "success", "info"]


class AlertAddress:
    """One address for alerts. Its URL may hold a secret, so it goes by a `name` and a `digest`."""

    def __init__(self, number: int, url: str) -> None:
        import apprise  # It takes a quarter of a second.

        logging.getLogger("apprise").disabled = True  # Its messages may quote an address.
        match = re.match(r"(?P<scheme>\w{1,20})://", url)
        self.name = f"address {number}"
        if match:
            self.name += f" ({match['scheme']})"
        self.digest = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:16]
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Market Gateway"))
        if not (match and self._apprise.add([url])):
            raise SetupError(f"GATEWAY_ALERT_URLS: Apprise cannot read {self.name}")

    def send(self, title: str, body: str, tone: Tone) -> bool:
        """Send a message, and return whether it was accepted."""
        return bool(self._apprise.notify(body, title, tone, body_format="text"))


def alert_addresses(setting: str | None) -> list[AlertAddress]:
    """Parse the setting, whose URLs are separated by spaces, or by a comma before a scheme."""
    urls = re.split(r",?\s|,(?=\w{1,20}://)", setting or "")
    distinct_urls = dict.fromkeys(url for url in urls if url)
    return [AlertAddress(number, url) for number, url in enumerate(distinct_urls, start=1)]
