"""Checks of a gateway's set-up, which change nothing and poll no queue."""

from collections.abc import Iterator

from gateway.doctor import database, elhub, estfeed, fis, issuer
from gateway.doctor.findings import CheckResult, fail, ok
from gateway.hubs.alert_addresses import AlertAddress, alert_addresses
from gateway.model.calendar import Clock, system_clock
from gateway.model.markets import MarketName
from gateway.model.problem import SetupError
from gateway.settings import Settings


def examine(clock: Clock = system_clock) -> Iterator[CheckResult]:
    """Check the settings, the database, and then each service that the settings name."""
    try:
        settings = Settings.from_environment()
        addresses = alert_addresses(settings.alert_urls)  # Raises if one cannot be read.
    except SetupError as error:
        yield from (fail("settings", line) for line in str(error).splitlines())
        return
    yield from _examine_alert_addresses(addresses) or [ok("settings", "every value can be used")]
    for market in MarketName:
        if market not in settings.markets:
            yield ok("markets", f"{market.title()} is left out")
    yield from database.examine(settings.database_url)
    if settings.oidc_issuer:
        yield issuer.examine(settings.oidc_issuer, clock)
    if settings.estfeed_url:
        yield from estfeed.examine(settings, clock)
    if settings.estfeed_feed_url:
        yield estfeed.examine_feed(settings, clock)
    if settings.elhub_url:
        yield from elhub.examine(settings, clock)
    if settings.fis_url:
        yield from fis.examine(settings, clock)
    urls = settings.estfeed_url, settings.estfeed_feed_url, settings.elhub_url, settings.fis_url
    if not any(urls):
        yield ok("hubs", "none is configured, so the register answers")


def _examine_alert_addresses(addresses: list[AlertAddress]) -> list[CheckResult]:
    return [
        fail("settings", f"GATEWAY_ALERT_URLS: {address.name}: {mistake}")
        for address in addresses
        for mistake in address.mistakes
    ]
