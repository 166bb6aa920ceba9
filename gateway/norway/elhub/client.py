"""The calls to Elhub. zeep builds and signs them; replies are read with lxml."""

from datetime import UTC, datetime, timedelta
from importlib.resources import as_file, files
from typing import Any, NamedTuple

import zeep
from lxml import etree

from gateway.hubs.retry import Deadline, HubFailure
from gateway.hubs.transport import CallRecorder, Reply, Transport
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats.soap import Version
from gateway.model.elhub import ACCEPTED, DocumentHeader, PointSearch, Poll, Query, Receipt
from gateway.model.period import Period
from gateway.model.privacy import masked
from gateway.model.problem import Refusal, printable
from gateway.norway.elhub import documents, signing
from gateway.settings import Settings

NAME = "Elhub"
_SOAP = Version.SOAP_11
# Well formed, and nobody's.
_NO_POINT = "707057500000000001"
_EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


class Batch(NamedTuple):
    id: str
    documents: list[etree._Element]


class ElhubClient:
    def __init__(
        self, settings: Settings, catalogue: Catalogue, call_recorder: CallRecorder
    ) -> None:
        self._settings, self._messages, self._clock = (
            settings,
            catalogue.messages,
            call_recorder.clock,
        )
        self._transport = Transport(NAME, 128 << 20, call_recorder)
        with as_file(files("gateway.schemas") / "norway/elhub/elhub.wsdl") as wsdl:
            self._zeep: Any = zeep.Client(str(wsdl))
        self._signer, self._hub_certificate = None, None
        if settings.elhub_key and settings.elhub_cert and settings.elhub_hub_cert:
            self._signer = signing.Signer.load(
                settings.elhub_key, settings.elhub_cert, settings.elhub_digest
            )
            self._hub_certificate = signing.load_certificate(settings.elhub_hub_cert)

    def query_for(
        self, gsrn: str, period: Period | None = None, about: datetime | None = None
    ) -> Query:
        """For a snapshot `about` a moment, or else for the present and the period with it."""
        heading = self._heading(documents.QUERY_DOCUMENT, documents.MASTER_DATA_PROCESS)
        query, now = Query(heading, documents.MASTER_DATA, gsrn), heading.created_at
        days = timedelta(days=self._settings.elhub_history_days)
        if about or not (days or period):
            return query._replace(at=about or now)
        start, end = now - days, now + max(days, timedelta(days=1))
        if period:
            wanted = self.reach_of(period)
            start, end = min(start, wanted.start), max(end, wanted.until)
        return query._replace(valid_from=start, valid_to=end)

    def reach_of(self, period: Period) -> Period:
        """Elhub takes no open end, and no fraction of over three digits."""
        start, end = max(period.start, _EARLIEST), min(period.until, _LATEST)
        return Period(start.replace(microsecond=0), end.replace(microsecond=0))

    def send(self, query: Query, deadline: Deadline) -> None:
        self._call("Query", "RequestDataFromElhub", "elhub-request", query, deadline)

    def greet(self, deadline: Deadline) -> None:
        """The one question that Elhub answers at once, and so leaves nothing in the queue."""
        heading = self._heading(documents.SEARCH_DOCUMENT, documents.SEARCH_PROCESS)
        search = PointSearch(heading, _NO_POINT, *[None] * 6)
        operation = "RequestUpfrontMeteringPointCharacteristics"
        content = self._call("Query", operation, "elhub-upfront-request", search, deadline)
        if [documents.name_of(each) for each in content] != [f"{operation}Response"]:
            raise HubFailure(f"{NAME} answered a search with something else")

    def poll(self, deadline: Deadline) -> Batch | None:
        poll = Poll(self._heading(documents.QUERY_DOCUMENT, documents.POLL_PROCESS))
        content = self._call("PollMarketProcesses", "PollForData", "elhub-poll", poll, deadline)
        if [documents.name_of(each) for each in content] != ["PollForDataResponse"]:
            raise HubFailure(f"{NAME} answered a poll with something else than a batch")
        if not documents.children(content[0]):
            return None
        batch_id = "".join(content[0].xpath("*[local-name() = 'Identification']//text()")).strip()
        if not batch_id:
            raise HubFailure(f"{NAME}'s batch has no Identification")
        return Batch(batch_id, content[0].findall("{*}ResultDataSet/*"))

    def acknowledge(self, batch: Batch, deadline: Deadline) -> None:
        # Elhub's own request has the type of a query here, and not that of a receipt.
        heading = self._heading(documents.QUERY_DOCUMENT, documents.POLL_PROCESS)
        receipt = Receipt(heading, ACCEPTED, batch.id)
        self._call(
            "PollMarketProcesses", "AcknowledgePoll", "elhub-acknowledgement", receipt, deadline
        )

    def _heading(self, document_type: str, process: str) -> DocumentHeader:
        settings = self._settings
        parties = str(settings.elhub_gln), settings.elhub_hub_gln
        return documents.heading(
            document_type, process, parties, settings.elhub_role, self._clock()
        )

    def _call(
        self, port: str, operation: str, message: str, model: Any, deadline: Deadline
    ) -> list[etree._Element]:
        """What the reply's Body holds."""
        document = documents.to_element(self._messages[message], model)
        envelope = self._zeep.create_message(
            self._zeep.bind("Elhub", port), operation, _value_1=document
        )
        if self._signer:
            self._signer.sign(envelope)
        headers = {
            "Content-Type": f"{_SOAP.media_type}; charset=utf-8",
            "SOAPAction": f'"{operation}"',
        }
        request = etree.tostring(envelope, xml_declaration=True, encoding="utf-8")
        url = f"{self._settings.elhub_url}/{port}"
        with self._transport.post(url, headers, request, deadline) as reply:
            if reply.status not in (200, 202):
                raise self._failure(reply)
            data = reply.body.read()
        return documents.children(self._body(data)) if data else []

    def _body(self, data: bytes) -> etree._Element:
        try:
            envelope = documents.parse(data)
            if self._hub_certificate:
                return signing.signed_body(envelope, self._hub_certificate)
            [body] = envelope.findall(_SOAP.tag("Body"))
        except (Refusal, ValueError):
            raise HubFailure(
                f"{NAME}'s reply is cut short or is no SOAP", is_retryable=True
            ) from None
        except signing.BadSignature as fault:
            raise HubFailure(f"{NAME}'s reply was refused: its signature {fault}") from None
        return body

    def _failure(self, reply: Reply) -> HubFailure:
        """A fault carries no data, so it is believed without a signature."""
        try:
            fault = documents.parse(reply.body.read()).find(".//{*}ElhubSOAPFault")
        except Refusal:
            fault = None
        if reply.status != 500 or fault is None:
            return self._transport.failure(reply)
        group, words = (
            fault.findtext(f"{{*}}{name}", "").strip() for name in ("CodeGroup", "Description")
        )
        said = printable(masked(f"{group}: {words}"), 120)
        message = f"{NAME} answered with a fault of the group {said}"
        return HubFailure(message, is_retryable=group == "System")
