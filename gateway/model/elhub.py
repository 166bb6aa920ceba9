"""What Elhub's documents say, and a point's history as the register holds it."""

from datetime import datetime
from enum import StrEnum, auto
from typing import Any, NamedTuple

from gateway.model.identifiers import is_person
from gateway.model.period import Period

ACCEPTED, REJECTED = "39", "41"
NO_SUCH_POINT = "E10"
# The fields of PointFacts that the register keeps a timeline of.
TIMELINES = ("end_user", "supplier", "grid_area", "flow")


class Entity(StrEnum):
    PERSON = auto()
    ORGANISATION = auto()

    @classmethod
    def of(cls, business_id: str) -> "Entity":
        return cls.PERSON if is_person(business_id) else cls.ORGANISATION


class Flow(StrEnum):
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
    heading: DocumentHeader
    kind: str
    point: str | None
    at: datetime | None = None
    valid_from: datetime | None = None
    valid_to: datetime | None = None


class Poll(NamedTuple):
    heading: DocumentHeader
    party: str | None = None


class Reason(NamedTuple):
    code: str


class Receipt(NamedTuple):
    heading: DocumentHeader
    status: str
    request_id: str
    reasons: tuple[Reason, ...] = ()


class PointFacts(NamedTuple):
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
    point: str
    at: datetime
    request_id: str | None
    grid_company: str
    grid_area: str | None
    flow: Flow | None
    meter: str | None


class Report(NamedTuple):
    heading: DocumentHeader
    points: tuple[Any, ...]


class CustomerReport(NamedTuple):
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
