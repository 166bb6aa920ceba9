"""Replays exchanges and reports the results."""

import base64
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import orjson
from lxml import etree
from lxml.builder import E

from gateway.model.problem import SetupError, printable
from gateway.replay.comparison import differences
from gateway.replay.exchanges import ADAPTER, Exchange, Scenario, Who
from gateway.replay.targets import NotReplayable, ReplaySession, RunningGateway, SampleMarkets
from gateway.store.clients import Credentials
from gateway.web.routes.tokens import GRANT, TOKEN_PATH

CLIENT_ID, CLIENT_SECRET, BASIC = "${client_id}", "${client_secret}", "${basic}"
_MOST_DIFFERENCES = 20
_MASKED = re.compile(r"(?<!\*)(\*{6}|\*{10,12})(?!\*)")
_END_USER = re.compile(r'"end_user":\s*\{\s*"id":\s*(\d+)|end_user>\s*<(?:\w+:)?id>(\d+)')


class Result(NamedTuple):
    file: Path
    name: str
    seconds: float
    differences: Sequence[str] = ()
    skipped: str | None = None

    def __str__(self) -> str:
        if self.skipped:
            return f"SKIP {self.file}: {self.name}: {self.skipped}"
        shown = list(self.differences[:_MOST_DIFFERENCES])
        if more := len(self.differences) - len(shown):
            shown.append(f"and {more} more")
        return "\n    ".join([f"{'FAIL' if shown else 'ok  '} {self.file}: {self.name}", *shown])


def play(scenarios: Sequence[Scenario], target: SampleMarkets | RunningGateway) -> Iterator[Result]:
    for scenario in scenarios:
        with target.session(scenario) as session:
            player = _Player(session)
            for exchange in scenario.exchanges:
                started = time.perf_counter()
                try:
                    diffs, skipped = player.play(exchange), None
                except NotReplayable as reason:
                    diffs, skipped = [], str(reason)
                seconds = time.perf_counter() - started
                yield Result(scenario.path, exchange.name, seconds, diffs, skipped)


def _row_path(url: str) -> str:
    return url.partition("/api/v")[2][1:]


class _Player:
    def __init__(self, session: ReplaySession) -> None:
        self._session = session
        self._tokens: dict[Who, str] = {}
        # Maps each created row's path in the file to the path that it got.
        self._created: dict[str, str] = {}

    def play(self, exchange: Exchange) -> list[str]:
        request, expected = exchange.request, exchange.reply
        self._session.prepare(exchange)
        headers = {name.lower(): str(value) for name, value in request.headers.items()}
        if request.json is not None:
            headers.setdefault("content-type", "application/json")
        body = _MASKED.sub(lambda run: self._unmask(exchange, len(run[0])), request.text or "")
        if exchange.who:
            body = self._authenticate(exchange.who, headers, body)
        row = _row_path(request.path)
        path = request.path.removesuffix(row) + self._created.get(row, row)
        actual = self._session.send(request.method, path, headers, body.encode())
        expected_headers = {name.lower(): value for name, value in expected.headers.items()}
        if "location" in expected_headers and "location" in actual.headers:
            old, new = expected_headers["location"], _row_path(actual.headers["location"])
            self._created[_row_path(old)] = new
            expected_headers["location"] = old.rpartition("/")[0] + "/" + new.rpartition("/")[2]
        expected = replace(expected, headers=expected_headers)
        return differences(self._session.catalogue, request.method, path, expected, actual)

    def _unmask(self, exchange: Exchange, length: int) -> str:
        """Return the identity number of the end user in the expected reply, or a dummy one."""
        if match := _END_USER.search(exchange.reply.text or ""):
            number = self._session.unmask(int(match[1] or match[2]), exchange.request.text or "")
            return number[:length]
        return "9" * length

    def _authenticate(self, who: Who, headers: dict[str, str], body: str) -> str:
        """Add a bearer token, or fill in the placeholders if the request has credentials."""
        if who not in self._session.clients:
            self._session.clients[who] = self._session.new_client(who)
        client = self._session.clients[who]
        if "authorization" in headers:
            basic = base64.b64encode(":".join(client).encode()).decode()
            headers["authorization"] = headers["authorization"].replace(BASIC, basic)
        elif CLIENT_ID not in body:
            if who not in self._tokens:
                is_adapter = who.role == ADAPTER
                self._tokens[who] = client.client_secret if is_adapter else self._log_in(client)
            headers["authorization"] = f"Bearer {self._tokens[who]}"
        return body.replace(CLIENT_ID, client.client_id).replace(
            CLIENT_SECRET, client.client_secret
        )

    def _log_in(self, credentials: Credentials) -> str:
        form = urlencode({"grant_type": GRANT, **credentials._asdict()}).encode()
        headers = {"content-type": "application/x-www-form-urlencoded"}
        reply = self._session.send("POST", TOKEN_PATH, headers, form)
        if reply.status != 200:
            raise SetupError(f"Client {credentials.client_id} got no token: HTTP {reply.status}")
        return str(orjson.loads(reply.body)["access_token"])


def summary(results: Sequence[Result]) -> str:
    failed = sum(bool(result.differences) for result in results)
    skipped = sum(bool(result.skipped) for result in results)
    return f"{len(results) - failed - skipped} passed, {failed} failed, {skipped} skipped"


def junit(results: Sequence[Result]) -> bytes:
    suite = E.testsuite(name="gateway replay", tests=str(len(results)))
    for result in results:
        names = {"classname": printable(str(result.file), 500), "name": printable(result.name, 500)}
        suite.append(case := E.testcase(names, time=f"{result.seconds:.3f}"))
        if result.differences:
            case.append(E.failure("\n".join(result.differences), message=result.differences[0]))
        elif result.skipped:
            case.append(E.skipped(message=result.skipped))
    suite.set("failures", str(len(suite.findall("*/failure"))))
    suite.set("skipped", str(len(suite.findall("*/skipped"))))
    return etree.tostring(
        E.testsuites(suite), xml_declaration=True, encoding="utf-8", pretty_print=True
    )
