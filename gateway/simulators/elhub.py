"""A stand-in for Elhub: it queues, batches, redelivers, and signs and checks signatures."""

import ssl
import threading
import uuid
from base64 import b64decode
from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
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
_BATCH = 10
_NIL = {"{http://www.w3.org/2001/XMLSchema-instance}nil": "true"}
_soap = ElementMaker(namespace=Version.SOAP_11.namespace, nsmap={"soap": Version.SOAP_11.namespace})
_query, _polling, _common = (
    ElementMaker(namespace=namespace, nsmap={"hub": namespace})
    for namespace in (
        "urn:no:elhub:emif:wsdl:query:v2",
        "urn:no:elhub:emif:wsdl:polling:marketprocesses:v2",
        "urn:no:elhub:emif:wsdl:common:v2",
    )
)
# Service and operation to the message that the request wraps.
_OPERATIONS = {
    ("Query", "RequestDataFromElhub"): "elhub-request",
    ("Query", "RequestUpfrontMeteringPointCharacteristics"): "elhub-upfront-request",
    ("PollMarketProcesses", "PollForData"): "elhub-poll",
    ("PollMarketProcesses", "AcknowledgePoll"): "elhub-acknowledgement",
}
_Request = Query | PointSearch | Poll | Receipt


class _Fault(Exception):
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
class _Queue:
    waiting: list[etree._Element] = field(default_factory=list)
    batch_id: str | None = None  # Of the batch that is not yet acknowledged.
    batch_size: int = 0


class ElhubSimulator:
    def __init__(self, gateway: Gateway, day: date, certificates: Path, signed_only: bool) -> None:
        self._market, self._messages = ElhubMarket(gateway, day), gateway.catalogue.messages
        hub_key, self._hub_cert = key_pair(certificates, "hub")
        self._client_key, self._client_cert = key_pair(certificates, "gateway")
        self._signer = signing.Signer.load(hub_key, self._hub_cert)
        self._wrong_signer = signing.Signer.load(self._client_key, self._client_cert)
        self._signed_only = signed_only
        self._lock = threading.Lock()
        self._queues: dict[str, _Queue] = defaultdict(_Queue)
        self._seen: set[str] = set()
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        self.app.post("/<any(Query, PollMarketProcesses):service>")(self._serve)
        self.app.route("/control/queue/<gln>", methods=["GET", "POST"])(self._queue)

    def settings(self, url: str) -> dict[str, object]:
        """What a gateway needs to reach this simulator."""
        return {
            "ELHUB_URL": url,
            "ELHUB_GLN": _GLN,
            "ELHUB_KEY": self._client_key,
            "ELHUB_CERT": self._client_cert,
            "ELHUB_HUB_CERT": self._hub_cert,
        }

    def _queue(self, gln: str) -> dict[str, int]:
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
                raise _Fault(group, "The simulator was told to fail")
            model = self._read(self._body(envelope), _OPERATIONS.get((service, operation)))
            with self._lock:
                return self._reply(200, *self._handle(model))
        except Refusal as refusal:
            return self._reply(500, _Fault("XSD", str(refusal)).element)
        except _Fault as fault:
            return self._reply(500, fault.element)

    def _body(self, envelope: etree._Element) -> Any:
        if not (self._signed_only or signing.is_signed(envelope)):
            return envelope.find("{*}Body")
        try:
            token = b64decode(envelope.findtext(".//{*}BinarySecurityToken", ""))
            enclosed = ssl.DER_cert_to_PEM_cert(token)
            trusted = self._client_cert.read_bytes() if self._signed_only else enclosed.encode()
            return signing.signed_body(envelope, trusted)
        except signing.BadSignature as fault:
            raise _Fault("Security", f"The signature {fault}") from None
        except (ValueError, xmlsec.Error):
            raise _Fault("Security", "No certificate travels with the request") from None

    def _read(self, body: Any, name: str | None) -> _Request:
        document = None if body is None else body.find("*/*")
        if name is None or document is None:
            raise _Fault("XSD", "This service has no such operation")
        model: _Request = documents.to_model(self._messages[name], documents.to_node(document))
        return model

    def _handle(self, model: _Request) -> list[etree._Element]:
        if model.heading.id in self._seen:
            raise _Fault("UUID", "This Identification has been used before")
        self._seen.add(model.heading.id)
        queue = self._queues[model.heading.sender]
        if isinstance(model, Query):
            if ignored := g.fault.get("ignores"):
                snapshot_at = model.at if ignored == "period" else None
                model = model._replace(valid_from=None, at=snapshot_at)
            queue.waiting.append(self._market.answer(model))
        elif isinstance(model, PointSearch):
            refusal = self._market.refusal(model.heading, NO_SUCH_POINT)
            return [_query.RequestUpfrontMeteringPointCharacteristicsResponse(refusal)]
        elif isinstance(model, Poll):
            return [_next_batch(queue)]
        elif queue.batch_id and (model.request_id, model.status) == (queue.batch_id, ACCEPTED):
            del queue.waiting[: queue.batch_size]
            queue.batch_id = None
        return []

    def _reply(self, status: int, *content: etree._Element) -> Response:
        envelope = _soap.Envelope(_soap.Body(*content))
        defect = g.get("fault", {}).get("signature")
        if defect != "missing":
            signer = self._wrong_signer if defect == "foreign" else self._signer
            age = timedelta(minutes=5 if defect == "expired" else 0)
            signer.sign(envelope, datetime.now(UTC) - age)
            # Elhub does not include its certificate.
            etree.strip_elements(envelope, "{*}BinarySecurityToken", "{*}KeyInfo")
        if defect == "altered":
            envelope[-1].text = " "
        return Response(etree.tostring(envelope), status, mimetype=Version.SOAP_11.media_type)


def _next_batch(queue: _Queue) -> etree._Element:
    if not queue.waiting:
        return _polling.PollForDataResponse(_NIL)
    if queue.batch_id is None:
        queue.batch_id, queue.batch_size = str(uuid.uuid4()), min(_BATCH, len(queue.waiting))
    batch = _polling.ResultDataSet(*map(deepcopy, queue.waiting[: queue.batch_size]))
    return _polling.PollForDataResponse(_polling.Identification(queue.batch_id), batch)
