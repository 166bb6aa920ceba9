"""A stand-in for FIS: a gateway over the sample register, behind what FIS does differently."""

import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from flask import Flask, Response, jsonify, request
from sqlalchemy import Text, cast, select
from werkzeug.datastructures import MultiDict

from gateway.application import Gateway
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis.contract import (
    API_PATH,
    EVENT_RESOURCES,
    INVALID_TOKEN,
    LOOKUP_ROLES,
    LTREE_FIELD,
    OPERATOR,
    REPLACED_BY_VALID_AT,
    VERSION,
)
from gateway.norway.identity import fis_party_name
from gateway.simulators import fis_directory
from gateway.simulators.certificates import key_pair
from gateway.simulators.fault_injection import FaultInjector
from gateway.store.norway import comment_version, event, parties, point

_PATTERN_ON_TYPE = re.compile(rf"(^|[(,]){LTREE_FIELD}\.(not\.)?i?like\.")
_DEFAULT_LIMIT = 50
_UPDATED_FIELDS = "event.data.updated_fields"
_COMMENT_FIELDS = ("visibility", "content")


class FisSimulator:
    def __init__(self, gateway: Gateway, served: Flask, party_id: int, folder: Path) -> None:
        """`served` is the gateway's own app, to which most requests are passed on."""
        party = parties.find(gateway.register, party_id)
        if not party:
            raise Refusal(Cause.NOT_FOUND, f"The sample market has no party {party_id}")
        self._norway = gateway.norway
        self._register = gateway.register
        self._resources = gateway.catalogue.resources
        self._served = served
        self._role = party.type
        caller = Caller(party.type, str(party_id))
        self._key, certificate = key_pair(folder, "fis")
        self._client_id = gateway.clients.add_with_key(caller, None, _public_key_pem(certificate))
        self._party = fis_party_name(self._norway, caller)
        self.app = Flask(__name__)
        self.faults = FaultInjector(self.app, gateway.catalogue)
        methods = ["GET", "POST", "PATCH", "DELETE"]
        self.app.add_url_rule("/<path:path>", view_func=self._serve, methods=methods)
        fis_directory.install(self.app, gateway, party_id)

    def settings(self, url: str) -> dict[str, object]:
        """What a gateway needs to reach this simulator."""
        return {
            "FIS_URL": url,
            "FIS_CLIENT_ID": self._client_id,
            "FIS_KEY": self._key,
            "FIS_PARTY": self._party,
        }

    def _serve(self, path: str) -> Response:
        path_without_id = path.rstrip("/0123456789")
        _, _, operation = path_without_id.rpartition("/")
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
            return _invalid_token()
        if operation == "event" and reply.status_code < 300:
            reply.set_data(json.dumps(self._with_event_data(reply.get_json())))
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
        offset = query.pop("offset", "0")
        limit = query.pop("limit", str(_DEFAULT_LIMIT))
        if not all(re.fullmatch("[0-9]{1,9}", number) for number in (offset, limit)):
            return _error(400, "offset and limit must be whole numbers")
        if name in ("event", "notice") and _has_pattern_on_type(query):
            return _error(404, "operator does not exist: ltree ~~ unknown")
        if "valid_at" in query:
            for replaced in REPLACED_BY_VALID_AT:
                query.poplist(replaced)
        if name == "event":
            # FIS takes only one filter by resource, and drops the others on the same field.
            by_resource = [key for key in EVENT_RESOURCES if query.get(key, "").startswith("eq./")]
            if len(by_resource) > 1:
                return _error(400, "An event has no column source_resource")
            for key in by_resource:
                first_filter = query[key]
                query.setlist(key, [first_filter])
        reply = self._ask_gateway(query)
        if reply.status_code != 200:
            return reply
        # Only FIS's own operator sees who a point's end users are.
        is_hidden = name == "accounting_point_end_user" and self._role != OPERATOR
        rows = [] if is_hidden else reply.get_json()
        return _page(rows, int(offset), int(limit))

    def _with_event_data(self, events: Any) -> Any:
        """Add FIS's `data` to one event, or to each of a list."""
        data_by_event = self._updated_fields_by_event()
        listed = events if isinstance(events, list) else [events]
        for record in listed:
            if "id" in record:
                record["data"] = data_by_event.get(record["id"])
        return events

    def _updated_fields_by_event(self) -> dict[int, dict[str, Any]]:
        """Say which fields each update of a comment changed.

        Each event made one version of a comment, so the two tables pair up in the order of ids.
        """
        data_by_event = {}
        last_versions: dict[int, Any] = {}
        with self._register.reading() as connection:
            event_ids = connection.scalars(select(event.c.id).order_by(event.c.id)).all()
            versions = connection.execute(select(comment_version).order_by(comment_version.c.id))
            for event_id, version in zip(event_ids, versions.mappings(), strict=False):
                if before := last_versions.get(version["comment_id"]):
                    changed = [name for name in _COMMENT_FIELDS if version[name] != before[name]]
                    data_by_event[event_id] = {"kind": _UPDATED_FIELDS, "updated_fields": changed}
                last_versions[version["comment_id"]] = version
        return data_by_event

    def _point(self) -> Response:
        """Find a point by its id or its GSRN, which the console needs and a gateway does not."""
        field = "id" if "id" in request.args else "business_id"
        wanted = request.args.get(field, "").removeprefix("eq.")
        query = select(point.c.id, point.c.business_id).where(cast(point.c[field], Text) == wanted)
        with self._register.reading() as connection:
            return jsonify([row._asdict() for row in connection.execute(query)])


def _public_key_pem(certificate: Path) -> str:
    public_key = x509.load_pem_x509_certificate(certificate.read_bytes()).public_key()
    pem = public_key.public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    return pem.decode()


def _has_pattern_on_type(query: "MultiDict[str, str]") -> bool:
    """Find `type=like.x`, and `type.like.x` inside `and` or `or`."""
    filters = [f"{name}.{value}" for name, value in query.items(multi=True)]
    return any(map(_PATTERN_ON_TYPE.search, filters))


def _page(rows: list[Any], offset: int, limit: int) -> Response:
    is_counted = "count=exact" in request.headers.get("Prefer", "")
    if is_counted and offset > len(rows):
        return _error(416, "The offset is past the last row")
    page = rows[offset : offset + limit]
    shown = f"{offset}-{offset + len(page) - 1}" if page else "*"
    total = len(rows) if is_counted else "*"
    reply = jsonify(page)
    reply.headers["Content-Range"] = f"{shown}/{total}"
    reply.status_code = 206 if is_counted and len(page) < len(rows) else 200
    return reply


def _invalid_token() -> Response:
    """FIS refuses a token with 400, where a gateway answers 401."""
    reply = jsonify(error="invalid_request", error_description="The token is not valid")
    reply.status_code = 400
    reply.headers["WWW-Authenticate"] = f"Bearer {INVALID_TOKEN}"
    return reply


def _error(status: int, message: str) -> Response:
    reply = jsonify(code=f"HTTP{status}", message=message)
    reply.status_code = status
    return reply
