"""Alerts, which tell an operator of a condition once when it begins and once when it ends."""

from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple


class AlertKind(StrEnum):
    HUB_FAILING = "HUB_FAILING"
    DELIVERY_BACKLOG = "DELIVERY_BACKLOG"
    JOB_FAILING = "JOB_FAILING"
    FEED_INCOMPLETE = "FEED_INCOMPLETE"
    VALUES_MISSING = "VALUES_MISSING"
    CLOSED_MONTH_CHANGED = "CLOSED_MONTH_CHANGED"
    CLOSING_DUE = "CLOSING_DUE"
    DISK_LOW = "DISK_LOW"
    CERTIFICATE_EXPIRING = "CERTIFICATE_EXPIRING"
    IMPORT_HELD = "IMPORT_HELD"
    IMPORT_OVERDUE = "IMPORT_OVERDUE"
    CLOCK_JUMPED = "CLOCK_JUMPED"


class AlertCondition(NamedTuple):
    """Something that is wrong now. `message` says what, and what to do, with no personal data."""

    kind: AlertKind
    # Which one of its kind: a hub, a subscription or an area.
    subject: str
    message: str
    # When it began. None if that is not known; it then counts from when it was first seen.
    since: datetime | None = None
    # How long it must have been seen before its alert opens.
    wait: timedelta = timedelta(0)
    # Given if it can be acknowledged. It changes when there is something new to acknowledge.
    version: str = ""


Trouble = AlertCondition  # Its released name.


class Alert(NamedTuple):
    """The stored record of a condition, from when it is first seen until after it has ended."""

    id: str
    kind: AlertKind
    subject: str
    message: str
    version: str
    since: datetime
    seen_at: datetime
    opened_at: datetime | None
    closed_at: datetime | None
    # The last event, "opened" or "closed", that each address was sent.
    sent: dict[str, str]
