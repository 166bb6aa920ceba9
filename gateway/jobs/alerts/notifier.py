"""Tells each address once that an alert has opened, and once that it has closed."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from gateway.application import Gateway
from gateway.hubs.alert_addresses import AlertAddress, alert_addresses
from gateway.jobs.job import Heartbeat
from gateway.jobs.supervisor import STOP_SIGNALS
from gateway.model.alerts import Alert, AlertKind
from gateway.model.calendar import utc_text

log = logging.getLogger(__name__)

_OPENED, _CLOSED = "opened", "closed"
# An address that failed is left alone for this many times as long as the failure took.
_PAUSE_FACTOR = 10


class Notifier:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._addresses = gateway, alert_addresses(gateway.settings.alert_urls)
        self._failed_until: dict[AlertAddress, float] = {}
        self._logged: dict[str, str] = {}
        self._outage: Alert | None = None

    def send_due(self, heartbeat: Heartbeat) -> str:
        """Send what has not been sent, and forget the alerts whose end all have been told."""
        store, unsent, paused = self._gateway.alerts, 0, self._paused()
        alerts = store.opened()
        self._log(alerts)
        for alert in alerts:
            for address, event in self._due(alert):
                with _signals_held():  # A stop between these two steps would repeat the message.
                    if address in paused or not self._send(address, alert, event):
                        paused.add(address)
                        unsent += 1
                    else:
                        store.save_sent(alert.id, alert.sent)
                heartbeat()
            if alert.closed_at and not self._due(alert):
                store.remove(alert.id)
        summary = f"{sum(not each.closed_at for each in alerts)} open"
        return f"{summary}, {unsent} messages could not be sent yet" if unsent else summary

    def report_outage(self, since: datetime | None) -> None:
        """Alert from memory while the database is out of reach. Every `gateway run` does so."""
        now, outage = self._gateway.clock(), self._outage
        if since and (now - since).total_seconds() >= self._gateway.settings.alert_after_seconds:
            message = "No job can run, since the database fails. Run `gateway doctor`."
            about = AlertKind.JOB_FAILING, "database", message, ""
            outage = outage or Alert("database", *about, since, since, now, None, {})
        elif outage and not since:
            outage = outage._replace(closed_at=outage.closed_at or now)
        if outage:
            paused = self._paused()
            for address, event in self._due(outage):
                if address not in paused and not self._send(address, outage, event):
                    paused.add(address)
        self._outage = None if outage and outage.closed_at and not self._due(outage) else outage

    def _due(self, alert: Alert) -> list[tuple[AlertAddress, str]]:
        events = [None, _OPENED, _CLOSED][: 3 if alert.closed_at else 2]
        return [
            (address, str(event))
            for address in self._addresses
            for event in events[events.index(alert.sent.get(address.digest)) + 1 :]
        ]

    def _paused(self) -> set[AlertAddress]:
        return {each for each, until in self._failed_until.items() if until > time.monotonic()}

    def _send(self, address: AlertAddress, alert: Alert, event: str) -> bool:
        started = time.monotonic()
        if address.send(*_text(alert, event), "failure" if event == _OPENED else "success"):
            alert.sent[address.digest] = event
            self._failed_until.pop(address, None)
            return True
        if address not in self._failed_until:
            log.error("Alerts cannot be sent to %s; try `gateway alerts test`", address.name)
        ended = time.monotonic()
        self._failed_until[address] = ended + _PAUSE_FACTOR * (ended - started)
        return False

    def _log(self, alerts: list[Alert]) -> None:
        events = {each.id: _CLOSED if each.closed_at else _OPENED for each in alerts}
        for alert in (each for each in alerts if self._logged.get(each.id) != events[each.id]):
            log.warning("%s: %s", _text(alert, events[alert.id])[0], alert.message)
        self._logged = events


def _text(alert: Alert, event: str) -> tuple[str, str]:
    """A message's title and body."""
    since, until = (
        utc_text(e.replace(microsecond=0)) for e in (alert.since, alert.closed_at or alert.since)
    )
    title = f"Market Gateway: {alert.kind} {event} ({alert.subject})"
    if event == _OPENED:
        return title, f"{alert.message}\n\nSince {since}. Alert {alert.id}."
    return title, f"Alert {alert.id} is over. It lasted from {since} until {until}."


@contextmanager
def _signals_held() -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
