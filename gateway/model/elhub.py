"""What Elhub's documents say, and a point's history as the register holds it."""

from datetime import datetime
from enum import StrEnum, auto
from typing import Any, NamedTuple

from gateway.model.identifiers import is_person
from gateway.model.period import Period

# Elhub's codes for the status of a receipt, and for one reason to reject a request.
ACCEPTED = "39"
REJECTED = "41"
NO_SUCH_POINT = "E10"
# The fields of PointFacts that the register keeps a timeline of.
TIMELINES = ("end_user", "supplier", "grid_area", "flow")


class Entity(StrEnum):
    """The kind of an end user."""

    PERSON = auto()
    ORGANISATION = auto()

    @classmethod
    def of(cls, business_id: str) -> "Entity":
        return cls.PERSON if is_person(business_id) else cls.ORGANISATION


class Flow(StrEnum):
    """Which way energy flows at a point."""

    CONSUMPTION = auto()
    PRODUCTION = auto()
    BOTH = auto()
    EXCHANGE = auto()

    @property
    def directions(self) -> tuple[str, ...]:
        if self is Flow.BOTH:
            return Flow.CONSUMPTION.value, Flow.PRODUCTION.value
        return () if self is Flow.EXCHANGE else (self.value,)


class DocumentHeader(NamedTuple):
    id: str
    document_type: str
    created_at: datetime
    sender: str
    recipient: str
    process: str
    role: str


class Query(NamedTuple):
    """Elhub's RequestDataFromElhub."""

    heading: DocumentHeader
    kind: str
    point: str | None
    at: datetime | None = None
    valid_from: datetime | None = None
    valid_to: datetime | None = None


class Poll(NamedTuple):
    """Elhub's PollForData, which fetches the documents that wait for a party."""

    heading: DocumentHeader
    party: str | None = None


class Reason(NamedTuple):
    code: str


class Receipt(NamedTuple):
    """Elhub's Acknowledgement, which accepts or rejects a request."""

    heading: DocumentHeader
    status: str
    request_id: str
    reasons: tuple[Reason, ...] = ()


class PointFacts(NamedTuple):
    """What Elhub says of a point for one period."""

    point: str
    period: Period
    request_id: str | None = None
    end_user: str | None = None
    entity: Entity | None = None
    supplier: str | None = None
    grid_area: str | None = None
    flow: Flow | None = None
    latitude: float | None = None
    longitude: float | None = None


class PointFound(NamedTuple):
    """A point that a PointSearch found."""

    point: str
    at: datetime
    request_id: str | None
    grid_company: str
    grid_area: str | None
    flow: Flow | None
    meter: str | None


class Report(NamedTuple):
    """A document that lists points: each is a PointFacts or a PointFound."""

    heading: DocumentHeader
    points: tuple[Any, ...]


class CustomerReport(NamedTuple):
    """Elhub's NotifyCustomerInformation, which names a point's end user."""

    heading: DocumentHeader
    point: str
    at: datetime
    end_user: str | None
    entity: Entity | None


class PollReply(NamedTuple):
    id: str | None = None
    reports: tuple[Report, ...] = ()
    customer_reports: tuple[CustomerReport, ...] = ()
    receipts: tuple[Receipt, ...] = ()


class PointSearch(NamedTuple):
    """Elhub's RequestUpfrontMeteringPointCharacteristics."""

    heading: DocumentHeader
    point: str | None
    end_user: str | None
    entity: Entity | None
    street: str | None
    building: str | None
    postcode: str | None
    meter: str | None


class TimelineEntry(NamedTuple):
    value: Any
    period: Period
    entity: Entity | None = None


class PointHistory(NamedTuple):
    point: str
    end_users: tuple[TimelineEntry, ...]
    suppliers: tuple[TimelineEntry, ...]
    grid_areas: tuple[TimelineEntry, ...]
    directions: tuple[TimelineEntry, ...] = ()
    latitude: float | None = None
    longitude: float | None = None


# Released names.
Heading = DocumentHeader
Held = TimelineEntry
