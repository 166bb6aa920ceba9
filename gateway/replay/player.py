"""Playing exchanges, and telling what came of it."""

import base64
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol
from urllib.parse import urlencode

import orjson
from lxml import etree
from lxml.builder import E

from gateway.model.problem import SetupError, printable
from gateway.replay.comparison import differences
from gateway.replay.exchanges import ADAPTER, Exchange, Scenario, Who
from gateway.replay.targets import NotReplayable, ReplaySession
from gateway.store.clients import Credentials
from gateway.web.routes.tokens import GRANT, TOKEN_PATH

CLIENT_ID, CLIENT_SECRET, BASIC = "${client_id}", "${client_secret}", "${basic}"
_MOST_DIFFERENCES = 20
_MASKED = re.compile(r"(?<!\*)(\*{6}|\*{10,12})(?!\*)")
_END_USER = re.compile(r'"end_user":\s*\{\s*"id":\s*(\d+)|end_user>\s*<(?:\w+:)?id>(\d+)')


class Target(Protocol):
    def stage(self, scenario: Scenario) -> AbstractContextManager[ReplaySession]: ...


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


def play(scenarios: Sequence[Scenario], target: Target) -> Iterator[Result]:
    for scenario in scenarios:
        with target.stage(scenario) as stage:
            player = _Player(stage)
            for exchange in scenario.exchanges:
                started = time.perf_counter()
                try:
                    found, skipped = player.play(exchange), None
                except NotReplayable as why:
                    found, skipped = [], str(why)
                yield Result(
                    scenario.path, exchange.name, time.perf_counter() - started, found, skipped
                )


class _Player:
    def __init__(self, stage: ReplaySession) -> None:
        self._stage = stage
        self._tokens: dict[Who, str] = {}
        # The address that the file expects a new row to have, to the one that it got.
        self._created: dict[str, str] = {}

    def play(self, exchange: Exchange) -> list[str]:
        request, expected = exchange.request, exchange.reply
        self._stage.prepare(exchange)
        headers = {name.lower(): str(value) for name, value in request.headers.items()}
        if request.json is not None:
            headers.setdefault("content-type", "application/json")
        body = _MASKED.sub(lambda run: self._unmasked(exchange, len(run[0])), request.text or "")
        if exchange.who:
            body = self._sign(exchange.who, headers, body)
        row = request.path.partition("/api/v")[2][1:]
        path = request.path.removesuffix(row) + self._created.get(row, row)
        actual = self._stage.send(request.method, path, headers, body.encode())
        wanted = {name.lower(): value for name, value in expected.headers.items()}
        if "location" in wanted and "location" in actual.headers:
            old, new = (
                each.partition("/api/v")[2][1:]
                for each in (wanted["location"], actual.headers["location"])
            )
            self._created[old] = new
            wanted["location"] = (
                wanted["location"].rpartition("/")[0] + "/" + new.rpartition("/")[2]
            )
        return differences(
            self._stage.catalogue, request.method, path, replace(expected, headers=wanted), actual
        )

    def _unmasked(self, exchange: Exchange, length: int) -> str:
        """The number of the end user that the reply names; or else one that is nobody's."""
        if named := _END_USER.search(exchange.reply.text or ""):
            return self._stage.unmask(int(named[1] or named[2]), exchange.request.text or "")[
                :length
            ]
        return "9" * length

    def _sign(self, who: Who, headers: dict[str, str], body: str) -> str:
        """A request that holds its own credentials gets no bearer token."""
        if who not in self._stage.clients:
            self._stage.clients[who] = self._stage.new_client(who)
        credentials = self._stage.clients[who]
        if "authorization" in headers:
            basic = base64.b64encode(":".join(credentials).encode()).decode()
            headers["authorization"] = headers["authorization"].replace(BASIC, basic)
        elif CLIENT_ID not in body:
            if who not in self._tokens:
                self._tokens[who] = (
                    credentials.client_secret if who.role == ADAPTER else self._log_in(credentials)
                )
            headers["authorization"] = f"Bearer {self._tokens[who]}"
        return body.replace(CLIENT_ID, credentials.client_id).replace(
            CLIENT_SECRET, credentials.client_secret
        )

    def _log_in(self, credentials: Credentials) -> str:
        form = urlencode({"grant_type": GRANT, **credentials._asdict()}).encode()
        reply = self._stage.send(
            "POST", TOKEN_PATH, {"content-type": "application/x-www-form-urlencoded"}, form
        )
        if reply.status != 200:
            raise SetupError(f"Client {credentials.client_id} got no token: HTTP {reply.status}")
        return str(orjson.loads(reply.body)["access_token"])


def summary(results: Sequence[Result]) -> str:
    failed, skipped = (
        sum(bool(r.differences) for r in results),
        sum(bool(r.skipped) for r in results),
    )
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
