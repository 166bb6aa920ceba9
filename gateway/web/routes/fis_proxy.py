"""Proxies FIS's other data routes unchanged, so that a client needs only one address."""

import math
import re
from urllib.parse import quote

import orjson
from flask import Flask, Response, request
from werkzeug.routing import BaseConverter

from gateway.application import Gateway
from gateway.messages.formats import MEDIA_TYPES, Format, json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply, Refused
from gateway.norway.fis.connector import PART, Fis
from gateway.web import bodies
from gateway.web.auth import Authenticator
from gateway.web.requests import check_headers
from gateway.web.writes import once

# Only these patterns are routed, so a path cannot lead out of the data API.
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
            return _response(_serialise(fis.get(target, headers)))
        body = _body()

        def work() -> bytes:
            answer = fis.send(request.method, target, body, headers)
            answer.content_or_raise()  # Raises on a refusal, which must not use up the request id.
            return _serialise(answer)

        try:
            return _response(*once(gateway, caller, work, math.inf, PART))
        except Refused as refused:
            return _response(_serialise(refused.answer))

    built_in = "|".join(gateway.catalogue.resources)
    app.url_map.converters["fis_resource"] = _converter(f"(?!(?:{built_in})$)(?:{_RESOURCE})")
    app.url_map.converters["fis_row"] = _converter(_ROW)
    for prefix in ("/api/v0", "/api/v1"):
        for rule, methods in [
            ("<fis_resource:resource>", ["GET", "POST"]),
            ("<fis_resource:resource>/<fis_row:row_id>", ["GET", "PATCH", "DELETE"]),
            ("entity/lookup", ["POST"]),
        ]:
            app.add_url_rule(f"{prefix}/{rule}", view_func=pass_on, methods=methods)


def _body() -> bytes:
    if request.mimetype and MEDIA_TYPES.get(request.mimetype) is not Format.JSON:
        raise bodies.unsupported("Content-Type", "this route is passed on, as application/json")
    if body := bodies.message_bytes():
        json.decode(Source(body))
    return body


def _serialise(answer: FisReply) -> bytes:
    """Serialise a reply, as it is stored for a resend."""
    headers = {name: answer.headers[name] for name in _RETURNED if name in answer.headers}
    if row := re.search(r"/[a-z_]{1,99}/[0-9]{1,19}$", answer.headers.get("Location", "")):
        headers["Location"] = f"{request.script_root}{request.path[: len('/api/v1')]}{row[0]}"
    return orjson.dumps([answer.status, headers]) + b"\n" + answer.body


def _response(stored: bytes, is_resend: bool = False) -> Response:
    head, _, body = stored.partition(b"\n")
    status, headers = orjson.loads(head)
    headers |= {"x-resend": "true"} if is_resend else {}
    return Response(body, status, headers, mimetype="application/json")
