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
_POLLING = "PollMarketProcesses"
_NO_POINT = "707057500000000001"  # Well formed, but not in use.
_EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)


class Batch(NamedTuple):
    id: str
    documents: list[etree._Element]


class ElhubClient:
    def __init__(
        self, settings: Settings, catalogue: Catalogue, call_recorder: CallRecorder
    ) -> None:
        self._settings, self._messages = settings, catalogue.messages
        self._clock = call_recorder.clock
        self._transport = Transport(NAME, 128 << 20, call_recorder)
        with as_file(files("gateway.schemas") / "norway/elhub/elhub.wsdl") as wsdl:
            self._zeep: Any = zeep.Client(str(wsdl))
        self._signer, self._hub_certificate = None, None
        if settings.elhub_key and settings.elhub_cert and settings.elhub_hub_cert:
            self._signer = signing.Signer.load(
                settings.elhub_key, settings.elhub_cert, settings.elhub_digest
            )
            self._hub_certificate = signing.load_certificate(settings.elhub_hub_cert)

    def build_query(
        self, gsrn: str, period: Period | None = None, snapshot_at: datetime | None = None
    ) -> Query:
        """Build a query for a snapshot, or else for the present and the period."""
        header = self._header(documents.QUERY_DOCUMENT, documents.MASTER_DATA_PROCESS)
        query, now = Query(header, documents.MASTER_DATA, gsrn), header.created_at
        days = timedelta(days=self._settings.elhub_history_days)
        if snapshot_at or not (days or period):
            return query._replace(at=snapshot_at or now)
        start, end = now - days, now + max(days, timedelta(days=1))
        if period:
            wanted = self.clamp(period)
            start, end = min(start, wanted.start), max(end, wanted.until)
        return query._replace(valid_from=start, valid_to=end)

    def clamp(self, period: Period) -> Period:
        """Fit a period to Elhub, which takes no open end and at most three fraction digits."""
        start, end = max(period.start, _EARLIEST), min(period.until, _LATEST)
        return Period(start.replace(microsecond=0), end.replace(microsecond=0))

    def send(self, query: Query, deadline: Deadline) -> None:
        self._call("Query", "RequestDataFromElhub", "elhub-request", query, deadline)

    def ping(self, deadline: Deadline) -> None:
        """Test the connection with a search, the only request whose answer is not queued."""
        header = self._header(documents.SEARCH_DOCUMENT, documents.SEARCH_PROCESS)
        search = PointSearch(header, _NO_POINT, *[None] * 6)
        operation = "RequestUpfrontMeteringPointCharacteristics"
        content = self._call("Query", operation, "elhub-upfront-request", search, deadline)
        if [documents.name_of(each) for each in content] != [f"{operation}Response"]:
            raise HubFailure(f"{NAME} answered a search with something else")

    def poll(self, deadline: Deadline) -> Batch | None:
        poll = Poll(self._header(documents.QUERY_DOCUMENT, documents.POLL_PROCESS))
        content = self._call(_POLLING, "PollForData", "elhub-poll", poll, deadline)
        if [documents.name_of(each) for each in content] != ["PollForDataResponse"]:
            raise HubFailure(f"{NAME} answered a poll with something else than a batch")
        if not documents.children(content[0]):
            return None
        batch_id = "".join(content[0].xpath("*[local-name() = 'Identification']//text()")).strip()
        if not batch_id:
            raise HubFailure(f"{NAME}'s batch has no Identification")
        return Batch(batch_id, content[0].findall("{*}ResultDataSet/*"))

    def acknowledge(self, batch: Batch, deadline: Deadline) -> None:
        # Elhub's own request has the document type of a query, not of a receipt.
        header = self._header(documents.QUERY_DOCUMENT, documents.POLL_PROCESS)
        receipt = Receipt(header, ACCEPTED, batch.id)
        self._call(_POLLING, "AcknowledgePoll", "elhub-acknowledgement", receipt, deadline)

    def _header(self, document_type: str, process: str) -> DocumentHeader:
        settings = self._settings
        parties = str(settings.elhub_gln), settings.elhub_hub_gln
        return documents.header(document_type, process, parties, settings.elhub_role, self._clock())

    def _call(
        self, port: str, operation: str, message: str, model: Any, deadline: Deadline
    ) -> list[etree._Element]:
        """Send the model, and return the children of the reply's Body."""
        document = documents.to_element(self._messages[message], model)
        service = self._zeep.bind("Elhub", port)
        envelope = self._zeep.create_message(service, operation, _value_1=document)
        if self._signer:
            self._signer.sign(envelope)
        content_type = f"{_SOAP.media_type}; charset=utf-8"
        headers = {"Content-Type": content_type, "SOAPAction": f'"{operation}"'}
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
            message = f"{NAME}'s reply is cut short or is no SOAP"
            raise HubFailure(message, is_retryable=True) from None
        except signing.BadSignature as fault:
            raise HubFailure(f"{NAME}'s reply was refused: its signature {fault}") from None
        return body

    def _failure(self, reply: Reply) -> HubFailure:
        """Read an error reply. A fault carries no data, so it needs no signature."""
        try:
            fault = documents.parse(reply.body.read()).find(".//{*}ElhubSOAPFault")
        except Refusal:
            fault = None
        if reply.status != 500 or fault is None:
            return self._transport.failure(reply)
        group, description = (
            fault.findtext(f"{{*}}{name}", "").strip() for name in ("CodeGroup", "Description")
        )
        detail = printable(masked(f"{group}: {description}"), 120)
        message = f"{NAME} answered with a fault of the group {detail}"
        return HubFailure(message, is_retryable=group == "System")
