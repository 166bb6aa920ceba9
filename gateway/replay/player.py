"""Replays exchanges."""

import base64
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import orjson

from gateway.model.problem import SetupError
from gateway.replay.comparison import differences
from gateway.replay.environment import Environment
from gateway.replay.exchanges import ADAPTER, Exchange, Scenario, Who, read_scenario
from gateway.replay.report import Result
from gateway.replay.targets import NotReplayable, Target
from gateway.store.clients import Credentials
from gateway.web.routes.tokens import GRANT, TOKEN_PATH

CLIENT_ID, CLIENT_SECRET, BASIC = "${client_id}", "${client_secret}", "${basic}"
_MASKED = re.compile(r"(?<!\*)(\*{6}|\*{10,12})(?!\*)")
_END_USER = re.compile(r'"end_user":\s*\{\s*"id":\s*(\d+)|end_user>\s*<(?:\w+:)?id>(\d+)')


def play(files: Iterable[Path], target: Target) -> Iterator[Result]:
    """A file that cannot be read, or an exchange that cannot be sent, stops nothing else."""
    for file in files:
        try:
            player = Player(scenario := read_scenario(file), target)
        except SetupError as error:
            yield Result(file, "", error=str(error).removeprefix(str(file)).lstrip(":, "))
            continue
        with closing(player):
            yield from map(player.play, scenario.exchanges)


def _row_path(url: str) -> str:
    return url.partition("/api/v")[2][1:]


class Player:
    """Plays one file's exchanges."""

    def __init__(self, scenario: Scenario, target: Target) -> None:
        self._file, self._environment, self._opened = (
            scenario.path,
            Environment(scenario),
            ExitStack(),
        )
        self._session = self._opened.enter_context(target.session(scenario))
        self._tokens: dict[Who, str] = {}
        # Maps each created row's path in the file to the path that it got.
        self._created: dict[str, str] = {}

    def close(self) -> None:
        self._opened.close()

    def play(self, exchange: Exchange) -> Result:
        started, result = time.perf_counter(), Result(self._file, exchange.name)
        try:
            result = result._replace(differences=self._compare(self._environment.filled(exchange)))
        except NotReplayable as reason:
            result = result._replace(skipped=str(reason))
        except SetupError as error:
            result = result._replace(error=self._environment.hide(str(error)))
        return result._replace(seconds=time.perf_counter() - started)

    def _compare(self, exchange: Exchange) -> list[str]:
        request, expected = exchange.request, exchange.reply
        self._session.prepare(exchange)
        headers = {name.lower(): str(value) for name, value in request.headers.items()}
        if request.json is not None:
            headers.setdefault("content-type", "application/json")
        body = request.text or ""
        if exchange.who:
            body = _MASKED.sub(lambda run: self._unmask(exchange, len(run[0])), body)
            body = self._authenticate(exchange.who, headers, body)
        row = _row_path(request.path)
        path = request.path.removesuffix(row) + self._created.get(row, row)
        actual = self._session.send(request.method, path, headers, body.encode())
        expected_headers = {name.lower(): value for name, value in expected.headers.items()}
        old, new = (
            str(expected_headers.get("location")),
            _row_path(actual.headers.get("location", "")),
        )
        if exchange.who and _row_path(old) and new:
            self._created[_row_path(old)] = new
            expected_headers["location"] = old.rpartition("/")[0] + "/" + new.rpartition("/")[2]
        expected = replace(expected, headers=expected_headers)
        catalogue, hide = self._session.catalogue, self._environment.hide
        return differences(catalogue, request.method, path, expected, actual, hide)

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
        with suppress(ValueError, LookupError, TypeError):
            if reply.status == 200:
                return str(orjson.loads(reply.body)["access_token"])
        raise SetupError(f"Client {credentials.client_id} got no token: HTTP {reply.status}")
