"""FIS's other data routes, passed on as they are, so that one address serves a whole process."""

import math
import re
from urllib.parse import quote

import orjson
from flask import Flask, Response, request
from werkzeug.routing import BaseConverter

from gateway.messages.formats import Format, json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply, Refused
from gateway.norway.fis.connector import PART, Fis
from gateway.web import bodies
from gateway.web.auth import Authenticator
from gateway.web.requests import check_headers
from gateway.web.writes import once
from gateway.wiring import Gateway

# Nothing else can stand in the path, so it cannot lead out of the data API.
_RESOURCE = "[a-z]{1,30}(?:_[a-z]{1,30}){1,9}|entity|identity|party"
_ROW = "[0-9]{1,19}"
_SENT, _RETURNED = ("Prefer", "Range"), ("Content-Range", "Retry-After")


def _converter(pattern: str) -> type[BaseConverter]:
    return type("Converter", (BaseConverter,), {"regex": f"(?:{pattern})"})


def install(app: Flask, gateway: Gateway, authenticator: Authenticator, fis: Fis) -> None:
    def pass_on(**_: str) -> Response:
        caller = authenticator.bearer()
        fis.admit(caller)
        if faults := check_headers(gateway.catalogue):
            raise Refusal.of(faults)
        query = quote(request.query_string, safe="%&=,()+:*!$'/?@;")
        target = request.path.split("/", 3)[3] + (f"?{query}" if query else "")
        headers = {name: request.headers[name] for name in _SENT if name in request.headers}
        if request.method in ("GET", "HEAD"):
            return _response(_packed(fis.get(target, headers)))
        body = _body()

        def work() -> bytes:
            answer = fis.send(request.method, target, body, headers)
            answer.accepted()  # A refusal does not use the id up.
            return _packed(answer)

        try:
            return _response(*once(gateway, caller, work, math.inf, PART))
        except Refused as refused:
            return _response(_packed(refused.answer))

    own = "|".join(gateway.catalogue.resources)
    app.url_map.converters["fis_resource"] = _converter(f"(?!(?:{own})$)(?:{_RESOURCE})")
    app.url_map.converters["fis_row"] = _converter(_ROW)
    for prefix in ("/api/v0", "/api/v1"):
        for rule, methods in [
            ("<fis_resource:resource>", ["GET", "POST"]),
            ("<fis_resource:resource>/<fis_row:row_id>", ["GET", "PATCH", "DELETE"]),
            ("entity/lookup", ["POST"]),
        ]:
            app.add_url_rule(f"{prefix}/{rule}", view_func=pass_on, methods=methods)


def _body() -> bytes:
    if request.mimetype and bodies.MEDIA_TYPES.get(request.mimetype) is not Format.JSON:
        raise bodies.unsupported("Content-Type", "this route is passed on, as application/json")
    if body := bodies.message_bytes():
        json.decode(Source(body))
    return body


def _packed(answer: FisReply) -> bytes:
    """As it is kept for a resend."""
    headers = {name: answer.headers[name] for name in _RETURNED if name in answer.headers}
    if row := re.search(r"/[a-z_]{1,99}/[0-9]{1,19}$", answer.headers.get("Location", "")):
        headers["Location"] = f"{request.script_root}{request.path[: len('/api/v1')]}{row[0]}"
    return orjson.dumps([answer.status, headers]) + b"\n" + answer.body


def _response(packed: bytes, is_resend: bool = False) -> Response:
    head, _, body = packed.partition(b"\n")
    status, headers = orjson.loads(head)
    headers |= {"x-resend": "true"} if is_resend else {}
    return Response(body, status, headers, mimetype="application/json")
