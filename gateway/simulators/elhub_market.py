"""What the simulated Elhub knows, and the documents with which it answers."""

from collections.abc import Iterator
from datetime import date, datetime

from lxml import etree

from gateway.application import Gateway
from gateway.messages.formats import xml
from gateway.messages.formats.text import Source
from gateway.model.elhub import (
    NO_SUCH_POINT,
    REJECTED,
    TIMELINES,
    DocumentHeader,
    Entity,
    Flow,
    PointFacts,
    Query,
    Reason,
    Receipt,
    Report,
)
from gateway.model.flexibility import AuditStamp
from gateway.model.period import ALWAYS, Period, align
from gateway.norway import timelines
from gateway.norway.elhub import documents
from gateway.simulators.sample_markets import sample_text
from gateway.store.engine.database import Connection

_UNSUPPORTED = "E14"


def hub_only_facts(gateway: Gateway, day: date) -> tuple[PointFacts, ...]:
    """Return the sample points that Elhub knows and the sample register lacks."""
    node = xml.parse(Source(sample_text("norway/elhub-point.xml", day).encode()))
    report: Report = documents.to_model(gateway.catalogue.messages["elhub-point"], node)
    return report.points


def add_hub_only_points(gateway: Gateway, day: date) -> None:
    """Add those points to the register from which a simulated Elhub answers."""
    with gateway.register.writing() as connection:
        for facts in hub_only_facts(gateway, day):
            hub_facts = timelines.HubFacts([facts], (), lambda _table, _key, last: last + 1)
            timelines.rewrite(connection, hub_facts, AuditStamp(gateway.clock(), 0))


class ElhubMarket:
    """Answers from a gateway's Norwegian register."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._messages = gateway.catalogue.messages

    def answer(self, query: Query) -> etree._Element:
        request = query.heading
        if query.kind != documents.MASTER_DATA or not query.point:
            return self.refusal(request, _UNSUPPORTED)
        with self._gateway.register.reading() as connection:
            facts = tuple(_facts(connection, query, request.created_at))
        if not facts:
            return self.refusal(request, NO_SUCH_POINT)
        report = Report(self._reply_header(request, request.document_type), facts)
        return documents.to_element(self._messages["elhub-point"], report)

    def refusal(self, request: DocumentHeader, reason: str) -> etree._Element:
        header = self._reply_header(request, documents.RECEIPT_DOCUMENT)
        receipt = Receipt(header, REJECTED, request.id, (Reason(reason),))
        return documents.to_element(self._messages["elhub-acknowledgement"], receipt)

    def _reply_header(self, request: DocumentHeader, document_type: str) -> DocumentHeader:
        parties = (request.recipient, request.sender)  # The reply goes the other way.
        now = self._gateway.clock()
        return documents.header(document_type, request.process, parties, request.role, now)


def _facts(connection: Connection, query: Query, now: datetime) -> Iterator[PointFacts]:
    """Yield the point's facts over the query's period, or else at its instant, or else now."""
    gsrn = str(query.point)
    history = timelines.history(connection, gsrn, ALWAYS)
    point_id = timelines.point_id_of(connection, gsrn)
    if history is None or point_id is None:
        return
    stored = [timelines.read_timeline(connection, point_id, field) for field in TIMELINES]
    for period, (user, supplier, area, flow) in align(stored):
        if query.valid_from:
            is_asked_for = bool(period.intersect(Period(query.valid_from, query.valid_to)))
        else:
            is_asked_for = period.contains(query.at or now)
        if is_asked_for and area:
            yield PointFacts(
                gsrn,
                period,
                query.heading.id,
                end_user=user,
                entity=Entity.of(user) if user else None,
                supplier=supplier,
                grid_area=area,
                flow=Flow(flow or Flow.CONSUMPTION),
                latitude=history.latitude,
                longitude=history.longitude,
            )
