"""Proxies FIS's other data routes unchanged, so that a client needs only one address."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from urllib.parse import quote

import orjson
from flask import Flask, Response, request
from werkzeug.routing import BaseConverter

from gateway.application import Gateway, PendingWrite
from gateway.messages.formats import MEDIA_TYPES, Format, json
from gateway.messages.formats.text import Source
from gateway.model.problem import Refusal
from gateway.norway.fis.client import FisReply, Refused
from gateway.norway.fis.connector import PART, Fis
from gateway.web import bodies
from gateway.web.auth import READING_METHODS, Authenticator
from gateway.web.call import call
from gateway.web.requests import check_headers

_PREFIXES = ("/api/v0", "/api/v1")
# Only these patterns are routed, so a path cannot lead out of the data API.
_RESOURCE = "[a-z]{1,30}(?:_[a-z]{1,30}){1,9}|entity|identity|party"
_ROW = "[0-9]{1,19}"
_SENT_HEADERS = ("Prefer", "Range")
_RETURNED_HEADERS = ("Content-Range", "Retry-After")


class _ProxiedReply(NamedTuple):
    """FIS's reply, as our caller gets it."""

    status: int
    headers: dict[str, str]
    body: bytes

    @classmethod
    def of(cls, reply: FisReply) -> "_ProxiedReply":
        headers = {name: reply.headers[name] for name in _RETURNED_HEADERS if name in reply.headers}
        if row := re.search(r"/[a-z_]{1,99}/[0-9]{1,19}$", reply.headers.get("Location", "")):
            headers["Location"] = f"{request.script_root}{_prefix()}{row.group()}"
        return cls(reply.status, headers, reply.body)

    def serialise(self) -> bytes:
        return orjson.dumps([self.status, self.headers]) + b"\n" + self.body

    @classmethod
    def deserialise(cls, stored: bytes) -> "_ProxiedReply":
        head, _, body = stored.partition(b"\n")
        status, headers = orjson.loads(head)
        return cls(status, headers, body)

    def response(self) -> Response:
        return Response(self.body, self.status, self.headers, mimetype="application/json")


def install(app: Flask, gateway: Gateway, authenticator: Authenticator, fis: Fis) -> None:
    def pass_on(**_: str) -> Response:
        caller = authenticator.caller()
        fis.admit(caller)
        if faults := check_headers(gateway.catalogue):
            raise Refusal.of(faults)
        if request.method in READING_METHODS:
            return _ProxiedReply.of(fis.get(_target(), _headers())).response()
        pending = PendingWrite(
            part=PART,
            prepare=partial(_prepare, fis, _body()),
            serialise=_ProxiedReply.serialise,
            deserialise=_ProxiedReply.deserialise,
        )
        try:
            return gateway.write(caller, pending, call().state).response()
        except Refused as refused:
            return _ProxiedReply.of(refused.answer).response()

    built_in = "|".join(gateway.catalogue.resources)
    app.url_map.converters["fis_resource"] = _converter(f"(?!(?:{built_in})$)(?:{_RESOURCE})")
    app.url_map.converters["fis_row"] = _converter(_ROW)
    for prefix in _PREFIXES:
        for rule, methods in [
            ("<fis_resource:resource>", ["GET", "POST"]),
            ("<fis_resource:resource>/<fis_row:row_id>", ["GET", "PATCH", "DELETE"]),
            ("entity/lookup", ["POST"]),
        ]:
            app.add_url_rule(f"{prefix}/{rule}", view_func=pass_on, methods=methods)


def _converter(pattern: str) -> type[BaseConverter]:
    return type("Converter", (BaseConverter,), {"regex": f"(?:{pattern})"})


def _prepare(fis: Fis, body: bytes) -> Callable[[], _ProxiedReply]:
    def send() -> _ProxiedReply:
        reply = fis.send(request.method, _target(), body, _headers())
        reply.content_or_raise()  # Raises on a refusal, which must leave the request's id free.
        return _ProxiedReply.of(reply)

    return send


def _prefix() -> str:
    return next(prefix for prefix in _PREFIXES if request.path.startswith(prefix))


def _target() -> str:
    """Return the request's path and query, relative to FIS's data API."""
    target = request.path.removeprefix(f"{_prefix()}/")
    if query := quote(request.query_string, safe="%&=,()+:*!$'/?@;"):
        target += f"?{query}"
    return target


def _headers() -> dict[str, str]:
    return {name: request.headers[name] for name in _SENT_HEADERS if name in request.headers}


def _body() -> bytes:
    """Read the body, and refuse any that is not JSON."""
    if request.mimetype and MEDIA_TYPES.get(request.mimetype) is not Format.JSON:
        raise bodies.unsupported("Content-Type", "this route is passed on, as application/json")
    body = bodies.message_bytes()
    if body:
        json.decode(Source(body))
    return body
