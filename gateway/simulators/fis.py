"""A stand-in for FIS: a gateway over the sample register, with fault injection."""

from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from flask import Flask, Response, jsonify, request

from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis.contract import API_PATH, VERSION
from gateway.norway.identity import fis_party_name
from gateway.norway.source import source_of
from gateway.simulators import fis_directory
from gateway.simulators.certificates import key_pair
from gateway.simulators.fault_injection import FaultInjector
from gateway.store.norway import parties
from gateway.wiring import Gateway


class FisSimulator:
    def __init__(self, gateway: Gateway, served: Flask, party_id: int, folder: Path) -> None:
        self._norway, self._served = gateway.norway, served
        if not (party := parties.find(gateway.register, party_id)):
            raise Refusal(Cause.NOT_FOUND, f"The sample market has no party {party_id}")
        caller = Caller(party.type, str(party_id))
        self._key, certificate = key_pair(folder, "fis")
        public_key = x509.load_pem_x509_certificate(certificate.read_bytes()).public_key()
        pem = public_key.public_bytes(
            serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
        )
        self._client_id = gateway.clients.add_with_key(caller, None, pem.decode())
        self._party = fis_party_name(self._norway, caller)
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        methods = ["GET", "POST", "PATCH", "DELETE"]
        self.app.add_url_rule("/<path:path>", view_func=self._serve, methods=methods)
        fis_directory.install(self.app, gateway, party_id)

    def settings(self, url: str) -> dict[str, object]:
        values = {"URL": url, "CLIENT_ID": self._client_id, "KEY": self._key, "PARTY": self._party}
        return {f"FIS_{name}": value for name, value in values.items()}

    def _serve(self, path: str) -> Response:
        operation = path.rstrip("/0123456789").rpartition("/")[2]
        if reply := self.faults.inject(operation):
            return reply
        if request.path.startswith(API_PATH) and request.headers.get("Api-Version") != VERSION:
            refusal = jsonify(code="HTTP400", message=f"Api-Version must be {VERSION}")
            refusal.status_code = 400
            return refusal
        if request.path == f"{API_PATH}accounting_point":
            return self._point()
        return Response.from_app(self._served, request.environ, buffered=True)  # type: ignore[return-value]

    def _point(self) -> Response:
        """Find a point by GSRN: the one FIS route that the console needs and a gateway lacks."""
        gsrn = request.args.get("business_id", "").removeprefix("eq.")
        point_id = source_of(self._norway).point_id(gsrn) if gsrn.isdecimal() else None
        return jsonify([] if point_id is None else [{"id": point_id, "business_id": gsrn}])
