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
# The two ports of Elhub's WSDL that the gateway calls.
_QUERY_PORT = "Query"
_POLLING_PORT = "PollMarketProcesses"
_MAX_REPLY_BYTES = 128 << 20
_UNUSED_GSRN = "707057500000000001"  # Well formed, but not in use.
_EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = datetime(2100, 1, 1, tzinfo=UTC)


class UntrustedReply(HubFailure):
    """A reply has no fresh signature by the holder of the certificate that we have for Elhub."""


class ElhubFault(HubFailure):
    """Elhub answered with a SOAP fault of its own."""


class Batch(NamedTuple):
    """The documents that one poll returned. Elhub offers them until `id` is acknowledged."""

    id: str
    documents: list[etree._Element]


class ElhubClient:
    def __init__(
        self, settings: Settings, catalogue: Catalogue, call_recorder: CallRecorder
    ) -> None:
        self._settings = settings
        self._messages = catalogue.messages
        self._clock = call_recorder.clock
        self._transport = Transport(NAME, _MAX_REPLY_BYTES, call_recorder)
        with as_file(files("gateway.schemas") / "norway/elhub/elhub.wsdl") as wsdl:
            self._zeep: Any = zeep.Client(str(wsdl))
        self._signer: signing.Signer | None = None
        self._hub_certificate: bytes | None = None
        if settings.elhub_key and settings.elhub_cert and settings.elhub_hub_cert:
            self._signer = signing.Signer.load(
                settings.elhub_key, settings.elhub_cert, settings.elhub_digest
            )
            self._hub_certificate = signing.load_certificate(settings.elhub_hub_cert)

    def build_query(
        self, gsrn: str, period: Period | None = None, snapshot_at: datetime | None = None
    ) -> Query:
        """Build a query for a point's master data.

        With `snapshot_at`, it asks about that instant. Otherwise it asks about the configured days
        around now, widened to include `period`; or about now, if there are neither.
        """
        header = self._header(documents.QUERY_DOCUMENT, documents.MASTER_DATA_PROCESS)
        query = Query(header, documents.MASTER_DATA, gsrn)
        if snapshot_at:
            return query._replace(at=snapshot_at)
        now = header.created_at
        history = timedelta(days=self._settings.elhub_history_days)
        if not (history or period):
            return query._replace(at=now)
        start = now - history
        end = now + max(history, timedelta(days=1))
        if period:
            wanted = self.clamp(period)
            start = min(start, wanted.start)
            end = max(end, wanted.until)
        return query._replace(valid_from=start, valid_to=end)

    def clamp(self, period: Period) -> Period:
        """Fit a period to Elhub, which takes no open end and at most three fraction digits."""
        start = max(period.start, _EARLIEST)
        end = min(period.until, _LATEST)
        return Period(start.replace(microsecond=0), end.replace(microsecond=0))

    def send(self, query: Query, deadline: Deadline) -> None:
        """Send a query. Elhub puts the answer in our queue, where `poll` finds it."""
        document = self._document("elhub-request", query)
        self._call(_QUERY_PORT, "RequestDataFromElhub", document, deadline)

    def ping(self, deadline: Deadline) -> None:
        """Test the connection with a search, the only request whose answer is not queued."""
        search = PointSearch(
            heading=self._header(documents.SEARCH_DOCUMENT, documents.SEARCH_PROCESS),
            point=_UNUSED_GSRN,
            end_user=None,
            entity=None,
            street=None,
            building=None,
            postcode=None,
            meter=None,
        )
        document = self._document("elhub-upfront-request", search)
        operation = "RequestUpfrontMeteringPointCharacteristics"
        content = self._call(_QUERY_PORT, operation, document, deadline)
        if not _is_only(f"{operation}Response", content):
            raise HubFailure(f"{NAME} answered a search with something else")

    def poll(self, deadline: Deadline) -> Batch | None:
        """Return the next batch in our queue, or None if the queue is empty."""
        poll = Poll(self._header(documents.QUERY_DOCUMENT, documents.POLL_PROCESS))
        document = self._document("elhub-poll", poll)
        content = self._call(_POLLING_PORT, "PollForData", document, deadline)
        if not _is_only("PollForDataResponse", content):
            raise HubFailure(f"{NAME} answered a poll with something else than a batch")
        [response] = content
        if not documents.children(response):
            return None
        batch_id = "".join(response.xpath("*[local-name() = 'Identification']//text()")).strip()
        if not batch_id:
            raise HubFailure(f"{NAME}'s batch has no Identification")
        return Batch(batch_id, response.findall("{*}ResultDataSet/*"))

    def acknowledge(self, batch: Batch, deadline: Deadline) -> None:
        """Let Elhub remove the batch from our queue."""
        # Elhub's own request has the document type of a query, not of a receipt.
        header = self._header(documents.QUERY_DOCUMENT, documents.POLL_PROCESS)
        document = self._document("elhub-acknowledgement", Receipt(header, ACCEPTED, batch.id))
        self._call(_POLLING_PORT, "AcknowledgePoll", document, deadline)

    def _header(self, document_type: str, process: str) -> DocumentHeader:
        sender = str(self._settings.elhub_gln)
        recipient = self._settings.elhub_hub_gln
        return documents.header(
            document_type,
            process,
            parties=(sender, recipient),
            role=self._settings.elhub_role,
            now=self._clock(),
        )

    def _document(self, message_name: str, model: Any) -> etree._Element:
        return documents.to_element(self._messages[message_name], model)

    def _call(
        self, port: str, operation: str, document: etree._Element, deadline: Deadline
    ) -> list[etree._Element]:
        """Send the document, and return the children of the reply's Body."""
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
        return documents.children(self._trusted_body(data)) if data else []

    def _trusted_body(self, data: bytes) -> etree._Element:
        """Return a reply's Body. It must be signed, if we have a certificate for Elhub."""
        try:
            envelope = documents.parse(data)
            if self._hub_certificate:
                return signing.signed_body(envelope, self._hub_certificate)
            [body] = envelope.findall(_SOAP.tag("Body"))
        except (Refusal, ValueError):
            message = f"{NAME}'s reply is cut short or is no SOAP"
            raise HubFailure(message, is_retryable=True) from None
        except signing.BadSignature as fault:
            raise UntrustedReply(f"{NAME}'s reply was refused: its signature {fault}") from None
        return body

    def _failure(self, reply: Reply) -> HubFailure:
        """Read an error reply. A fault carries no data, so it needs no signature."""
        try:
            fault = documents.parse(reply.body.read()).find(".//{*}ElhubSOAPFault")
        except Refusal:
            fault = None
        if reply.status != 500 or fault is None:
            return self._transport.failure(reply)
        group = fault.findtext("{*}CodeGroup", "").strip()
        description = fault.findtext("{*}Description", "").strip()
        detail = printable(masked(f"{group}: {description}"), 120)
        message = f"{NAME} answered with a fault of the group {detail}"
        return ElhubFault(message, is_retryable=group == "System")


def _is_only(name: str, elements: list[etree._Element]) -> bool:
    """Return whether there is exactly one element, and it has that name."""
    return [documents.name_of(element) for element in elements] == [name]
