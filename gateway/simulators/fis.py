"""A stand-in for FIS: a gateway over the sample register, behind what FIS does differently."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from flask import Flask, Response, jsonify, request
from sqlalchemy import select
from werkzeug.datastructures import MultiDict

from gateway.application import Gateway
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis.contract import (
    API_PATH,
    EVENT_RESOURCES,
    INVALID_TOKEN,
    LOOKUP_ROLES,
    OPERATOR,
    REPLACED_BY_VALID_AT,
    VERSION,
)
from gateway.norway.identity import fis_party_name
from gateway.norway.source import source_of
from gateway.simulators import fis_directory
from gateway.simulators.certificates import key_pair
from gateway.simulators.fault_injection import FaultInjector
from gateway.store.norway import comment_version, event, parties

_DEFAULT_LIMIT = 50
_UPDATED_FIELDS = "event.data.updated_fields"


class FisSimulator:
    def __init__(self, gateway: Gateway, served: Flask, party_id: int, folder: Path) -> None:
        self._norway, self._served = gateway.norway, served
        if not (party := parties.find(gateway.register, party_id)):
            raise Refusal(Cause.NOT_FOUND, f"The sample market has no party {party_id}")
        self._register = gateway.register
        self._role, self._resources = party.type, gateway.catalogue.resources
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
        if not request.path.startswith(API_PATH):
            return self._ask_gateway(request.args)
        if request.headers.get("Api-Version") != VERSION:
            return _error(400, f"Api-Version must be {VERSION}")
        name = request.path.removeprefix(API_PATH)
        if name in LOOKUP_ROLES and self._role not in LOOKUP_ROLES[name]:
            return _error(401, "This type of party may not look up")
        if name == "accounting_point":
            return self._point()
        is_list = name in self._resources and request.method == "GET"
        reply = self._list(name) if is_list else self._ask_gateway(request.args)
        if reply.status_code == 401:
            return _dead_token()
        if operation == "event" and reply.status_code < 300:
            reply.set_data(json.dumps(self._with_data(reply.get_json())))
        return reply

    def _ask_gateway(self, query: "MultiDict[str, str]") -> Response:
        environ = request.environ | {
            "QUERY_STRING": urlencode(list(query.items(multi=True))),
            "HTTP_ACCEPT": "application/json",
            "HTTP_ACCEPT_ENCODING": "identity",
        }
        return Response.from_app(self._served, environ, buffered=True)  # type: ignore[return-value]

    def _list(self, name: str) -> Response:
        """Answer a page of the list, with PostgREST's Content-Range."""
        query = request.args.copy()
        offset, limit = query.pop("offset", "0"), query.pop("limit", str(_DEFAULT_LIMIT))
        if not re.fullmatch("[0-9]{1,9} [0-9]{1,9}", f"{offset} {limit}"):
            return _error(400, "offset and limit must be whole numbers")
        for each in REPLACED_BY_VALID_AT if "valid_at" in query else ():
            query.poplist(each)
        by_function = [e for e in EVENT_RESOURCES if query.get(e, "").startswith("eq./")]
        for each in by_function if name == "event" else ():
            if len(by_function) > 1:
                return _error(400, "An event has no column source_resource")
            query[each] = query[each]  # Keeps only the first filter.
        reply = self._ask_gateway(query)
        if reply.status_code != 200:
            return reply
        is_hidden = name == "accounting_point_end_user" and self._role != OPERATOR
        return _page([] if is_hidden else reply.get_json(), int(offset), int(limit))

    def _with_data(self, events: Any) -> Any:
        """Say which fields each update changed. Each event of a comment made one version of it."""
        fields = ("visibility", "content")
        with self._register.reading() as connection:
            ids = connection.scalars(select(event.c.id).order_by(event.c.id)).all()
            versions = connection.execute(select(comment_version).order_by(comment_version.c.id))
            data, latest = {}, dict[int, Any]()
            for event_id, version in zip(ids, versions.mappings(), strict=False):
                if before := latest.get(version["comment_id"]):
                    changed = [each for each in fields if version[each] != before[each]]
                    data[event_id] = {"kind": _UPDATED_FIELDS, "updated_fields": changed}
                latest[version["comment_id"]] = version
        for each in events if isinstance(events, list) else [events]:
            each |= {"data": data.get(each["id"])} if "id" in each else {}
        return events

    def _point(self) -> Response:
        """Find a point by GSRN: the one FIS route that the console needs and a gateway lacks."""
        gsrn = request.args.get("business_id", "").removeprefix("eq.")
        point_id = source_of(self._norway).point_id(gsrn) if gsrn.isdecimal() else None
        return jsonify([] if point_id is None else [{"id": point_id, "business_id": gsrn}])


def _page(rows: list[Any], offset: int, limit: int) -> Response:
    is_counted = "count=exact" in request.headers.get("Prefer", "")
    if is_counted and offset > len(rows):
        return _error(416, "The offset is past the last row")
    reply = jsonify(page := rows[offset : offset + limit])
    shown = f"{offset}-{offset + len(page) - 1}" if page else "*"
    reply.headers["Content-Range"] = f"{shown}/{len(rows) if is_counted else '*'}"
    reply.status_code = 206 if is_counted and len(page) < len(rows) else 200
    return reply


def _dead_token() -> Response:
    reply = jsonify(error="invalid_request", error_description="The token is not valid")
    reply.status_code = 400
    reply.headers["WWW-Authenticate"] = f"Bearer {INVALID_TOKEN}"
    return reply


def _error(status: int, message: str) -> Response:
    reply = jsonify(code=f"HTTP{status}", message=message)
    reply.status_code = status
    return reply
