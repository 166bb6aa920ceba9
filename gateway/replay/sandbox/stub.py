"""`sandbox --stub`: answers each request with the reply of the exchange that it matches."""

import threading
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import parse_qs, unquote

from flask import Flask, request
from werkzeug.wrappers import Response

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Table
from gateway.model.problem import MOST_UPLOAD_BYTES, Cause, Refusal, SetupError, printable
from gateway.replay import bodies, json_values
from gateway.replay.captures import CapturedValues
from gateway.replay.comparison import body_differences
from gateway.replay.environment import EnvironmentPlaceholders
from gateway.replay.exchanges import Exchange, Scenario
from gateway.replay.markets import TOKEN_SECONDS
from gateway.replay.sandbox.replies import PATH, json_reply, new_app
from gateway.replay.value_comparison import is_same
from gateway.web.routes.tokens import FIS_PATH, KEYCLOAK_PATH, TOKEN_PATH

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
# The server sets these for the body that it really sends.
_HEADERS_NOT_SERVED = ("connection", "content-encoding", "content-length", "transfer-encoding")
_MAX_DIFFERENCES_SHOWN = 10


class _Received(NamedTuple):
    method: str
    # With no escapes.
    route: str
    query: str
    text: str


class _Unmatched(NamedTuple):
    method: str
    path: str
    # The name of the most similar exchange.
    nearest: str | None
    differences: list[str]


class Stub:
    def __init__(
        self, scenario: Scenario, catalogue: Catalogue, warn: Callable[[str], None]
    ) -> None:
        self._catalogue = catalogue
        self._environment = EnvironmentPlaceholders(scenario)
        self._exchanges = self._filled(scenario, warn)
        self._lock = threading.Lock()
        # By the positions of all the exchanges that match a request: how often it has come.
        self._times_asked = Counter[tuple[int, ...]]()
        self._unmatched: list[_Unmatched] = []

    def _filled(self, scenario: Scenario, warn: Callable[[str], None]) -> list[Exchange]:
        """Fill the placeholders in. A capture takes its value from the reply that will be given."""
        captured = CapturedValues(scenario.captured_names)
        exchanges = []
        for written in scenario.exchanges:
            try:
                exchange = self._environment.fill(written).filled(
                    captured.in_text, captured.in_json
                )
                _check_headers(exchange)
            except SetupError as error:
                warn(f"'{written.name}' is not served: {error}")
                continue
            finally:
                captured.forget(written.reply.capture)
            captured.take(exchange.reply.capture, _headers_of(exchange), exchange.reply.text or "")
            exchanges.append(exchange)
        return exchanges

    def app(self) -> Flask:
        app = new_app()
        app.config["MAX_CONTENT_LENGTH"] = MOST_UPLOAD_BYTES
        app.url_map.merge_slashes = False
        app.get(PATH, strict_slashes=False)(self._state)
        app.post(f"{PATH}/reset")(self._reset)
        for path in (TOKEN_PATH, KEYCLOAK_PATH, FIS_PATH):
            app.post(path)(_token)
        methods = {*_METHODS, *(each.request.method.upper() for each in self._exchanges)}
        for path in ("/", "/<path:_rest>"):
            app.route(path, methods=methods)(self._answer)
        return app

    def _state(self) -> Response:
        with self._lock:
            unmatched = [each._asdict() for each in self._unmatched]
        return json_reply({"exchanges": len(self._exchanges), "unmatched": unmatched})

    def _reset(self) -> Response:
        with self._lock:
            self._times_asked.clear()
            self._unmatched.clear()
        return self._state()

    def _answer(self, _rest: str = "") -> Response:
        text = bodies.text_of(request.get_data(), request.content_type)
        query = request.query_string.decode(errors="replace")
        received = _Received(request.method, request.path, query, text)
        differences = [self._differences(each, received) for each in self._exchanges]
        matching = tuple(position for position, lines in enumerate(differences) if not lines)
        if not matching:
            raise self._refuse(received, differences)
        with self._lock:
            turn = min(self._times_asked[matching], len(matching) - 1)
            self._times_asked[matching] += 1
        return _reply_of(self._exchanges[matching[turn]])

    def _differences(self, exchange: Exchange, received: _Received) -> list[str]:
        """Return a line for each difference. The body counts only if method and route fit."""
        expected = exchange.request
        route, _, query = expected.path.partition("?")
        lines = []
        if expected.method.upper() != received.method:
            lines.append(f"method: expected {expected.method.upper()}, got {received.method}")
        if not is_same(unquote(route), received.route):
            lines.append(f"path: expected {route}, got {printable(received.route, 200)}")
        if lines:
            return lines
        for line in body_differences(_query_as_json(query), _query_as_json(received.query)):
            lines.append(line.replace("body", "query", 1))
        catalogue = self._catalogue.at(route)
        table = _request_table(catalogue, route)
        hide = self._environment.hide
        return lines + body_differences(expected.text or "", received.text, catalogue, table, hide)

    def _refuse(self, received: _Received, differences: list[list[str]]) -> Refusal:
        """List the request as unmatched, and return the 404 that says how near it came."""

        def distance(position: int) -> tuple[bool, bool, int]:
            parts = {line.partition(":")[0] for line in differences[position]}
            return "path" in parts, "method" in parts, len(differences[position])

        position = min(range(len(differences)), key=distance, default=None)
        path = f"{received.route}?{received.query}".removesuffix("?")
        unmatched = _Unmatched(received.method, path, nearest=None, differences=[])
        message = "No exchange matches this request"
        if position is not None:
            shown = list(
                map(self._environment.hide, differences[position][:_MAX_DIFFERENCES_SHOWN])
            )
            unmatched = unmatched._replace(
                nearest=self._exchanges[position].name, differences=shown
            )
            message += f". The nearest is '{unmatched.nearest}': {'; '.join(shown)}"
        with self._lock:
            self._unmatched.append(unmatched)
        return Refusal(Cause.NOT_FOUND, message)


def _token(realm: str = "") -> Response:
    return json_reply({"access_token": "stub", "token_type": "Bearer", "expires_in": TOKEN_SECONDS})


def _query_as_json(query: str) -> str:
    """Write a query so that its parameters' order and escapes make no difference."""
    parameters = parse_qs(query, keep_blank_values=True)
    return json_values.encode({name: ",".join(values) for name, values in parameters.items()})


def _request_table(catalogue: Catalogue, route: str) -> Table | None:
    tables = (each.request.table for each in catalogue.operations.values() if each.path == route)
    return next(tables, None)


def _headers_of(exchange: Exchange) -> dict[str, str]:
    headers = {name.lower(): value for name, value in exchange.reply.headers.items()}
    if exchange.revision is not None:
        headers.setdefault("x-revision", str(exchange.revision))
    return {name: value for name, value in headers.items() if name not in _HEADERS_NOT_SERVED}


def _check_headers(exchange: Exchange) -> None:
    for name, value in exchange.reply.headers.items():
        if not (name + value).isprintable() or not (name + value).isascii():
            raise SetupError(f"its reply's header {printable(name)} is not one line of ASCII")


def _reply_of(exchange: Exchange) -> Response:
    reply = exchange.reply
    if reply.sha256 and reply.text is None:
        message = f"'{exchange.name}' has only the digest of its reply, which was too long to keep"
        raise Refusal(Cause.UNAVAILABLE, message)
    text = reply.text or ""
    headers = _headers_of(exchange)
    if text:
        headers.setdefault("content-type", _media_type_of(text))
    return Response(text.encode(), reply.status, headers)


def _media_type_of(text: str) -> str:
    body = bodies.decode(text)
    if isinstance(body, bodies.Json):
        return "application/json"
    return "application/xml" if isinstance(body, bodies.Element) else "text/plain; charset=utf-8"
