"""Sends each address one message when an alert opens, and one when it closes."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from gateway.application import Gateway
from gateway.hubs.alert_addresses import AlertAddress, alert_addresses
from gateway.jobs.job import Heartbeat
from gateway.jobs.supervisor import STOP_SIGNALS
from gateway.model.alerts import Alert, AlertKind
from gateway.model.calendar import utc_text

log = logging.getLogger(__name__)

# An alert's two events.
_OPENED = "opened"
_CLOSED = "closed"
# An address that failed is paused for this many times as long as the failure took, so that one
# which times out does not hold up the others.
_PAUSE_FACTOR = 10


class Notifier:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._addresses = alert_addresses(gateway.settings.alert_urls)
        # The addresses whose last message failed, each with the end of its pause.
        self._paused_until: dict[AlertAddress, float] = {}
        # By alert id: the last event that this process has logged.
        self._logged_events: dict[str, str] = {}
        # The alert that the database is out of reach. It cannot be stored, so it is kept here.
        self._outage_alert: Alert | None = None

    def send_due(self, heartbeat: Heartbeat) -> str:
        """Send the messages that have not been sent yet, and return a summary.

        A closed alert is removed once every address has been sent its closing.
        """
        store = self._gateway.alerts
        paused = self._paused_addresses()
        alerts = store.opened()
        self._log_new_events(alerts)
        unsent_count = 0
        for alert in alerts:
            for address, event in self._unsent_events(alert):
                # A stop between sending and saving would repeat the message.
                with _stop_signals_blocked():
                    if self._send_unless_paused(address, alert, event, paused):
                        store.save_sent(alert.id, alert.sent)
                    else:
                        unsent_count += 1
                heartbeat()
            if self._is_finished(alert):
                store.remove(alert.id)

        open_count = sum(1 for alert in alerts if not alert.closed_at)
        if unsent_count:
            return f"{open_count} open, {unsent_count} messages could not be sent yet"
        return f"{open_count} open"

    def report_outage(self, since: datetime | None) -> None:
        """Alert that the database has been out of reach since then, or with None that it is back.

        The gateways cannot coordinate without the database, so each `gateway run` sends its own.
        """
        now = self._gateway.clock()
        alert_delay = timedelta(seconds=self._gateway.settings.alert_after_seconds)
        alert = self._outage_alert
        if alert is None and since and now - since >= alert_delay:
            alert = _new_outage_alert(since, now)
        if alert is None:
            return
        if since is None and not alert.closed_at:
            alert = alert._replace(closed_at=now)
        paused = self._paused_addresses()
        for address, event in self._unsent_events(alert):
            self._send_unless_paused(address, alert, event, paused)
        self._outage_alert = None if self._is_finished(alert) else alert

    def _unsent_events(self, alert: Alert) -> list[tuple[AlertAddress, str]]:
        """List what each address has yet to be sent, with an opening before its closing."""
        unsent = []
        for address in self._addresses:
            last_sent = alert.sent.get(address.digest)
            if last_sent is None:
                unsent.append((address, _OPENED))
            if alert.closed_at and last_sent != _CLOSED:
                unsent.append((address, _CLOSED))
        return unsent

    def _is_finished(self, alert: Alert) -> bool:
        return alert.closed_at is not None and not self._unsent_events(alert)

    def _paused_addresses(self) -> set[AlertAddress]:
        now = time.monotonic()
        return {address for address, until in self._paused_until.items() if until > now}

    def _send_unless_paused(
        self, address: AlertAddress, alert: Alert, event: str, paused: set[AlertAddress]
    ) -> bool:
        """Send one message, note that in `alert.sent`, and return whether it was accepted.

        An address that fails is added to `paused`, so that it gets no later message first.
        """
        if address in paused:
            return False
        started = time.monotonic()
        title = _title(alert, event)
        if address.send(title, _body(alert, event), "failure" if event == _OPENED else "success"):
            alert.sent[address.digest] = event
            self._paused_until.pop(address, None)
            return True
        if address not in self._paused_until:
            log.error("Alerts cannot be sent to %s; try `gateway alerts test`", address.name)
        ended = time.monotonic()
        self._paused_until[address] = ended + _PAUSE_FACTOR * (ended - started)
        paused.add(address)
        return False

    def _log_new_events(self, alerts: list[Alert]) -> None:
        events = {alert.id: _CLOSED if alert.closed_at else _OPENED for alert in alerts}
        for alert in alerts:
            event = events[alert.id]
            if self._logged_events.get(alert.id) != event:
                log.warning("%s: %s", _title(alert, event), alert.message)
        self._logged_events = events


def _new_outage_alert(since: datetime, now: datetime) -> Alert:
    return Alert(
        id="database",
        kind=AlertKind.JOB_FAILING,
        subject="database",
        message="No job can run, since the database fails. Run `gateway doctor`.",
        version="",
        since=since,
        seen_at=since,
        opened_at=now,
        closed_at=None,
        sent={},
    )


def _title(alert: Alert, event: str) -> str:
    return f"Market Gateway: {alert.kind} {event} ({alert.subject})"


def _body(alert: Alert, event: str) -> str:
    since = _to_the_second(alert.since)
    if event == _OPENED:
        return f"{alert.message}\n\nSince {since}. Alert {alert.id}."
    until = _to_the_second(alert.closed_at or alert.since)
    return f"Alert {alert.id} is over. It lasted from {since} until {until}."


def _to_the_second(moment: datetime) -> str:
    return utc_text(moment.replace(microsecond=0))


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """Delay any stop signal until the block has ended."""
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
