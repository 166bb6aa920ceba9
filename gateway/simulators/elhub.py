"""A stand-in for Elhub: it queues, batches, redelivers, and signs and checks signatures."""

import ssl
import threading
import uuid
from base64 import b64decode
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import xmlsec
from flask import Flask, Response, g, request
from lxml import etree
from lxml.builder import ElementMaker

from gateway.application import Gateway
from gateway.messages.formats.soap import Version
from gateway.model.calendar import utc_text
from gateway.model.elhub import ACCEPTED, NO_SUCH_POINT, PointSearch, Poll, Query, Receipt
from gateway.model.problem import Refusal
from gateway.norway.elhub import documents, signing
from gateway.simulators.certificates import key_pair
from gateway.simulators.elhub_market import ElhubMarket
from gateway.simulators.fault_injection import FaultInjector

_GLN = "7080009900061"
_MAX_BATCH_SIZE = 10
_NIL = {"{http://www.w3.org/2001/XMLSchema-instance}nil": "true"}
_soap = ElementMaker(namespace=Version.SOAP_11.namespace, nsmap={"soap": Version.SOAP_11.namespace})


def _hub_elements(namespace: str) -> ElementMaker:
    return ElementMaker(namespace=namespace, nsmap={"hub": namespace})


_query = _hub_elements("urn:no:elhub:emif:wsdl:query:v2")
_polling = _hub_elements("urn:no:elhub:emif:wsdl:polling:marketprocesses:v2")
_common = _hub_elements("urn:no:elhub:emif:wsdl:common:v2")
# Service and operation to the message that the request wraps.
_OPERATIONS = {
    ("Query", "RequestDataFromElhub"): "elhub-request",
    ("Query", "RequestUpfrontMeteringPointCharacteristics"): "elhub-upfront-request",
    ("PollMarketProcesses", "PollForData"): "elhub-poll",
    ("PollMarketProcesses", "AcknowledgePoll"): "elhub-acknowledgement",
}
_HubRequest = Query | PointSearch | Poll | Receipt


class _SimulatedSoapFault(Exception):
    def __init__(self, group: str, description: str) -> None:
        detail = _common.ElhubSOAPFault(
            _common.CodeGroup(group),
            _common.Description(description[:100]),
            _common.ExceptionDateTime(utc_text(datetime.now(UTC).replace(microsecond=0))),
        )
        plain = ElementMaker()
        self.element = _soap.Fault(
            plain.faultcode("soap:Server"), plain.faultstring(description), plain.detail(detail)
        )


@dataclass
class _PartyQueue:
    """The documents that wait for one party. A batch stays at its front until acknowledged."""

    waiting: list[etree._Element] = field(default_factory=list)
    batch_id: str | None = None  # Of the batch that is not yet acknowledged.
    batch_size: int = 0


class ElhubSimulator:
    def __init__(self, gateway: Gateway, certificates: Path, signed_only: bool) -> None:
        self._market = ElhubMarket(gateway)
        self._messages = gateway.catalogue.messages
        hub_key, self._hub_cert = key_pair(certificates, "hub")
        self._client_key, self._client_cert = key_pair(certificates, "gateway")
        self._signer = signing.Signer.load(hub_key, self._hub_cert)
        self._wrong_signer = signing.Signer.load(self._client_key, self._client_cert)
        self._signed_only = signed_only
        self._lock = threading.Lock()
        self._queues: dict[str, _PartyQueue] = defaultdict(_PartyQueue)
        self._seen_ids: set[str] = set()
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        self.app.post("/<any(Query, PollMarketProcesses):service>")(self._serve)
        self.app.route("/control/queue/<gln>", methods=["GET", "POST"])(self._control_queue)

    def settings(self, url: str) -> dict[str, object]:
        """What a gateway needs to reach this simulator."""
        return {
            "ELHUB_URL": url,
            "ELHUB_GLN": _GLN,
            "ELHUB_KEY": self._client_key,
            "ELHUB_CERT": self._client_cert,
            "ELHUB_HUB_CERT": self._hub_cert,
        }

    def _control_queue(self, gln: str) -> dict[str, int]:
        """Return the length of a party's queue. A POST first adds its body to the queue."""
        with self._lock:
            if request.method == "POST":
                self._queues[gln].waiting.append(documents.parse(request.get_data()))
            return {"documents": len(self._queues[gln].waiting)}

    def _serve(self, service: str) -> Response:
        try:
            envelope = documents.parse(request.get_data())
            wrapper = envelope.find("{*}Body/*")
            name = "" if wrapper is None else documents.name_of(wrapper)
            operation = name.removesuffix("Request")
            if failure := self.faults.inject(operation):
                return failure
            if group := g.fault.get("fault"):
                raise _SimulatedSoapFault(group, "The simulator was told to fail")
            model = self._read(self._verified_body(envelope), _OPERATIONS.get((service, operation)))
            with self._lock:
                return self._reply(self._handle(model), status=200)
        except Refusal as refusal:
            return self._reply([_SimulatedSoapFault("XSD", str(refusal)).element], status=500)
        except _SimulatedSoapFault as fault:
            return self._reply([fault.element], status=500)

    def _verified_body(self, envelope: etree._Element) -> Any:
        """Return the request's body, after checking its signature if it has one.

        With `signed_only` it must be signed with the gateway's key. Otherwise any key will do.
        """
        if not (self._signed_only or signing.is_signed(envelope)):
            return envelope.find("{*}Body")
        try:
            token = b64decode(envelope.findtext(".//{*}BinarySecurityToken", ""))
            enclosed = ssl.DER_cert_to_PEM_cert(token)
            trusted = self._client_cert.read_bytes() if self._signed_only else enclosed.encode()
            return signing.signed_body(envelope, trusted)
        except signing.BadSignature as fault:
            raise _SimulatedSoapFault("Security", f"The signature {fault}") from None
        except (ValueError, xmlsec.Error):
            raise _SimulatedSoapFault(
                "Security", "No certificate travels with the request"
            ) from None

    def _read(self, body: Any, name: str | None) -> _HubRequest:
        document = None if body is None else body.find("*/*")
        if name is None or document is None:
            raise _SimulatedSoapFault("XSD", "This service has no such operation")
        model: _HubRequest = documents.to_model(self._messages[name], documents.to_node(document))
        return model

    def _handle(self, model: _HubRequest) -> list[etree._Element]:
        """Return the content of the reply. A query's answer goes to the sender's queue instead."""
        if model.heading.id in self._seen_ids:
            raise _SimulatedSoapFault("UUID", "This Identification has been used before")
        self._seen_ids.add(model.heading.id)
        queue = self._queues[model.heading.sender]
        if isinstance(model, Query):
            queue.waiting.append(self._market.answer(_without_ignored_dates(model)))
            return []
        if isinstance(model, PointSearch):
            refusal = self._market.refusal(model.heading, NO_SUCH_POINT)
            return [_query.RequestUpfrontMeteringPointCharacteristicsResponse(refusal)]
        if isinstance(model, Poll):
            return [_next_batch(queue)]
        _acknowledge(queue, model)
        return []

    def _reply(self, content: list[etree._Element], status: int) -> Response:
        """Wrap the content in an envelope and sign it, with any defect that was injected."""
        envelope = _soap.Envelope(_soap.Body(*content))
        defect = g.get("fault", {}).get("signature")
        if defect != "missing":
            signer = self._wrong_signer if defect == "foreign" else self._signer
            age = timedelta(minutes=5 if defect == "expired" else 0)
            signer.sign(envelope, datetime.now(UTC) - age)
            # Elhub does not include its certificate.
            etree.strip_elements(envelope, "{*}BinarySecurityToken", "{*}KeyInfo")
        if defect == "altered":
            body = envelope[-1]
            body.text = " "
        return Response(etree.tostring(envelope), status, mimetype=Version.SOAP_11.media_type)


def _without_ignored_dates(query: Query) -> Query:
    """Apply the fault `ignores`: drop the query's period, or both that and its instant."""
    ignored = g.fault.get("ignores")
    if not ignored:
        return query
    snapshot_at = query.at if ignored == "period" else None
    return query._replace(valid_from=None, at=snapshot_at)


def _acknowledge(queue: _PartyQueue, receipt: Receipt) -> None:
    """Remove the delivered batch from the queue, if the receipt accepts that very batch."""
    if queue.batch_id and receipt.request_id == queue.batch_id and receipt.status == ACCEPTED:
        del queue.waiting[: queue.batch_size]
        queue.batch_id = None


def _next_batch(queue: _PartyQueue) -> etree._Element:
    """Answer a poll. A batch that was not acknowledged is delivered again."""
    if not queue.waiting:
        return _polling.PollForDataResponse(_NIL)
    if queue.batch_id is None:
        queue.batch_id = str(uuid.uuid4())
        queue.batch_size = min(_MAX_BATCH_SIZE, len(queue.waiting))
    batch = _polling.ResultDataSet(*map(deepcopy, queue.waiting[: queue.batch_size]))
    return _polling.PollForDataResponse(_polling.Identification(queue.batch_id), batch)
