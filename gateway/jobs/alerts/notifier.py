"""Sends each address one message when an alert opens, and one when it closes.

Each address is sent to in a thread of its own, so that a slow one holds up no other.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from gateway.application import Gateway
from gateway.hubs.alert_addresses import AlertAddress, Tone, alert_addresses
from gateway.jobs.job import Heartbeat
from gateway.model.alerts import Alert, AlertKind
from gateway.model.calendar import utc_text
from gateway.model.problem import SetupError

log = logging.getLogger(__name__)

# An alert's two events.
_OPENED = "opened"
_CLOSED = "closed"
# An address that failed is paused for this many times as long as the failure took.
_PAUSE_FACTOR = 10
# A message that was sent whole this many times, with no answer, is taken to have arrived.
_MOST_UNANSWERED = 2
# While an address is slow, the checks are run again this often for the others.
_RECHECK_SECONDS = 5
# A stop waits this long for a message that is on its way, which would otherwise be sent again.
_STOP_SECONDS = 10


class _Recipient:
    """An address, with what this process knows of its failures."""

    def __init__(self, address: AlertAddress) -> None:
        self.address = address
        self.thread: threading.Thread | None = None
        self._paused_until = 0.0
        self._last_cause: str | None = None
        self._unanswered = Counter[tuple[str, str]]()

    @property
    def is_sending(self) -> bool:
        return self.thread is not None and self.thread.is_alive()

    @property
    def is_paused(self) -> bool:
        return time.monotonic() < self._paused_until

    def unsent_events(self, alert: Alert) -> Iterator[str]:
        """Yield what it has yet to be sent, with an opening before its closing."""
        last_sent = alert.sent.get(self.address.digest)
        if last_sent is None:
            yield _OPENED
        if alert.closed_at and last_sent != _CLOSED:
            yield _CLOSED

    def send(self, alert: Alert, event: str) -> bool:
        """Send one message, and return whether it counts as sent."""
        started = time.monotonic()
        title = _title(alert, event)
        tone: Tone = "failure" if event == _OPENED else "success"
        failure = self.address.send(title, _body(alert, event), tone)
        if failure is None:
            self._last_cause = None
            return True
        if failure.cause != self._last_cause:
            log.error("Alerts cannot be sent to %s: %s", self.address.name, failure.cause)
        self._last_cause = failure.cause
        if failure.may_have_arrived:
            self._unanswered[alert.id, event] += 1
            if self._unanswered[alert.id, event] >= _MOST_UNANSWERED:
                log.error("%s never answered, and is not sent again: %s", self.address.name, title)
                return True
        ended = time.monotonic()
        self._paused_until = ended + _PAUSE_FACTOR * (ended - started)
        return False


class Notifier:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        addresses = alert_addresses(gateway.settings.alert_urls)
        for address in addresses:
            for mistake in address.mistakes:
                log.error("GATEWAY_ALERT_URLS: %s: %s", address.name, mistake)
        self._recipients = list(map(_Recipient, addresses))
        self._is_stopping = False
        # By alert id: the last event that this process has logged.
        self._logged_events: dict[str, str] = {}
        # The alert that the database is out of reach. It cannot be stored, so it is kept here.
        self._outage_alert: Alert | None = None

    def send_due(self, heartbeat: Heartbeat, recheck: Callable[[], None]) -> str:
        """Send the messages that have not been sent yet, and return a summary.

        It returns when no message is on its way, since only the job's lock keeps another process
        from sending the same one. Meanwhile it calls `recheck`, and sends what that opens.
        """
        try:
            self._start_sending()
            while not self._wait(_RECHECK_SECONDS):
                heartbeat()
                with suppress(SetupError):  # The run's first check has raised it too.
                    recheck()
                self._start_sending()
        except SystemExit:
            self._is_stopping = True
            self._wait(_STOP_SECONDS)
            raise
        return self._remove_finished()

    def _start_sending(self) -> None:
        # Chosen before the alerts are read, so that these have stored all that they have sent.
        idle = [each for each in self._recipients if not (each.is_sending or each.is_paused)]
        alerts = self._gateway.alerts.opened()
        self._log_new_events(alerts)
        for recipient in idle:
            due = [(alert, event) for alert in alerts for event in recipient.unsent_events(alert)]
            if due:
                recipient.thread = threading.Thread(
                    target=self._send_in_order, args=[recipient, due], daemon=True
                )
                recipient.thread.start()

    def _send_in_order(self, recipient: _Recipient, due: list[tuple[Alert, str]]) -> None:
        """Stop at the first failure, so that no later message arrives before it."""
        for alert, event in due:
            if self._is_stopping or not recipient.send(alert, event):
                return
            try:
                self._gateway.alerts.mark_sent(alert.id, recipient.address.digest, event)
            except SetupError as error:
                log.error("An alert was sent, but that could not be stored: %s", error)
                return

    def _wait(self, seconds: float) -> bool:
        """Wait until no message is on its way. Return False if the time ran out."""
        deadline = time.monotonic() + seconds
        for recipient in self._recipients:
            if recipient.thread:
                recipient.thread.join(max(0, deadline - time.monotonic()))
        return not any(each.is_sending for each in self._recipients)

    def _remove_finished(self) -> str:
        """Remove each closed alert whose closing every address has. Return a summary."""
        alerts = self._gateway.alerts.opened()
        for alert in alerts:
            if alert.closed_at and not self._unsent_count(alert):
                self._gateway.alerts.remove(alert.id)
        open_count = sum(1 for alert in alerts if not alert.closed_at)
        if unsent_count := sum(map(self._unsent_count, alerts)):
            return f"{open_count} open, {unsent_count} messages could not be sent yet"
        return f"{open_count} open"

    def _unsent_count(self, alert: Alert) -> int:
        return sum(len(list(each.unsent_events(alert))) for each in self._recipients)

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
        for recipient in self._recipients:
            if not (recipient.is_sending or recipient.is_paused):
                recipient.thread = threading.Thread(
                    target=_send_unstored, args=[recipient, alert], daemon=True
                )
                recipient.thread.start()
        self._wait(_RECHECK_SECONDS)
        is_finished = alert.closed_at and not self._unsent_count(alert)
        self._outage_alert = None if is_finished else alert

    def _log_new_events(self, alerts: list[Alert]) -> None:
        events = {alert.id: _CLOSED if alert.closed_at else _OPENED for alert in alerts}
        for alert in alerts:
            event = events[alert.id]
            if self._logged_events.get(alert.id) != event:
                log.warning("%s: %s", _title(alert, event), alert.message)
        self._logged_events = events


def _send_unstored(recipient: _Recipient, alert: Alert) -> None:
    for event in list(recipient.unsent_events(alert)):
        if not recipient.send(alert, event):
            return
        alert.sent[recipient.address.digest] = event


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
