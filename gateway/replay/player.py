"""Sends the requests of exchanges to a target, and compares its replies with the expected ones."""

import base64
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import orjson

from gateway.model.problem import SetupError
from gateway.replay.captures import CapturedValues
from gateway.replay.comparison import ActualReply, differences
from gateway.replay.environment import EnvironmentPlaceholders
from gateway.replay.exchanges import (
    ADAPTER,
    Exchange,
    ExchangeCaller,
    ExchangeRequest,
    ExpectedReply,
    Scenario,
    read_scenario,
)
from gateway.replay.report import Result
from gateway.replay.revision_pinning import pinned
from gateway.replay.targets import NotReplayable, Target
from gateway.store.clients import Credentials
from gateway.web.routes.tokens import GRANT, TOKEN_PATH

# In a request, these stand for the credentials of the client that plays it.
CLIENT_ID = "${client_id}"
CLIENT_SECRET = "${client_secret}"
BASIC = "${basic}"
# An identity number or a birth date, as the journal masks it.
_MASKED_NUMBER = re.compile(r"(?<!\*)(\*{6}|\*{10,12})(?!\*)")
# The id of the end user in a lookup's reply.
_END_USER_ID = re.compile(
    r'"end_user":\s*\{\s*"id":\s*(?P<in_json>\d+)|end_user>\s*<(?:\w+:)?id>(?P<in_xml>\d+)'
)


def play(files: Iterable[Path], target: Target) -> Iterator[Result]:
    """Play each file, and yield a result for each of its exchanges.

    A file that cannot be read, or an exchange that cannot be sent, stops nothing else.
    """
    for file in files:
        try:
            scenario = read_scenario(file)
            player = Player(scenario, target)
        except SetupError as error:
            # The result names the file already.
            reason = str(error).removeprefix(str(file)).lstrip(":, ")
            yield Result(file, name="", error=reason)
            continue
        with closing(player):
            if not scenario.exchanges:
                yield Result(file, name="Its market is set up; it has no exchanges")
            yield from map(player.play, scenario.exchanges)


class Player:
    """Plays one file's exchanges."""

    def __init__(self, scenario: Scenario, target: Target) -> None:
        self._file = scenario.path
        self._placeholders = EnvironmentPlaceholders(scenario)
        self._captured = CapturedValues(scenario.captured_names)
        self._stack = ExitStack()
        self._session = self._stack.enter_context(target.session(scenario))
        self._tokens: dict[ExchangeCaller, str] = {}
        # A row that is created may get another id than the file has. This maps its path in the
        # file to the path that it got.
        self._created_rows: dict[str, str] = {}

    def close(self) -> None:
        self._stack.close()

    def play(self, exchange: Exchange) -> Result:
        started = time.perf_counter()
        result = Result(self._file, exchange.name)
        try:
            result = result._replace(differences=self._play(exchange))
        except NotReplayable as reason:
            result = result._replace(skipped=str(reason))
        except SetupError as error:
            result = result._replace(error=self._placeholders.hide(str(error)))
        return result._replace(seconds=time.perf_counter() - started)

    def _play(self, written: Exchange) -> list[str]:
        captured = self._captured
        try:
            exchange = self._placeholders.fill(written).filled(captured.in_text, captured.in_json)
            exact_values = captured.used_in(written.reply.text or "")
        finally:
            captured.forget(written.reply.capture)
        self._session.prepare(exchange)
        actual, found = self._send_and_compare(exchange, exact_values)
        if found and (request := self._at_recorded_revision(exchange, actual)):
            then, found_then = self._send_and_compare(
                replace(exchange, request=request), exact_values
            )
            if then.status == exchange.reply.status:
                actual = then
                found = found_then
        if actual.status == exchange.reply.status:
            found += captured.take(
                exchange.reply.capture, _in_lower_case(actual.headers), actual.text
            )
        return found

    def _at_recorded_revision(
        self, exchange: Exchange, actual: ActualReply
    ) -> ExchangeRequest | None:
        """Return the request to send again, if the reply came from a later revision than then."""
        answered_from = actual.headers.get("x-revision", "")
        if exchange.revision is None or not answered_from.isdecimal():
            return None
        if int(answered_from) <= exchange.revision:
            return None
        return pinned(self._session.catalogue, exchange.request, exchange.revision)

    def _send_and_compare(
        self, exchange: Exchange, exact_values: set[str]
    ) -> tuple[ActualReply, list[str]]:
        path = self._actual_path(exchange.request.path)
        actual = self._send(exchange, path)
        expected = replace(exchange.reply, headers=_in_lower_case(exchange.reply.headers))
        if exchange.who:
            expected = self._follow_created_row(expected, actual)
        return actual, differences(
            self._session.catalogue,
            exchange.request.method,
            path,
            expected=expected,
            actual=actual,
            hide=self._placeholders.hide,
            exact_values=exact_values,
        )

    def _actual_path(self, path: str) -> str:
        """If the path is that of a row which this file created, give it the id that the row got."""
        row = _row_path(path)
        return path.removesuffix(row) + self._created_rows.get(row, row)

    def _send(self, exchange: Exchange, path: str) -> ActualReply:
        request = exchange.request
        headers = _in_lower_case(request.headers)
        if request.json is not None:
            headers.setdefault("content-type", "application/json")
        body = request.text or ""
        if exchange.who:
            body = _MASKED_NUMBER.sub(lambda masks: self._unmask(exchange, len(masks[0])), body)
            body = self._authenticate(exchange.who, headers, body)
        return self._session.send(request.method, path, headers, body.encode())

    def _follow_created_row(self, expected: ExpectedReply, actual: ActualReply) -> ExpectedReply:
        """If a row was created, remember its path, and expect its new id in `Location`."""
        expected_location = expected.headers.get("location", "")
        expected_row = _row_path(expected_location)
        actual_row = _row_path(actual.headers.get("location", ""))
        if not (expected_row and actual_row):
            return expected
        self._created_rows[expected_row] = actual_row
        resource_url, _, _ = expected_location.rpartition("/")
        _, _, actual_id = actual_row.rpartition("/")
        headers = {**expected.headers, "location": f"{resource_url}/{actual_id}"}
        return replace(expected, headers=headers)

    def _unmask(self, exchange: Exchange, length: int) -> str:
        """Return the identity number of the end user in the expected reply, or a dummy one."""
        match = _END_USER_ID.search(exchange.reply.text or "")
        if not match:
            return "9" * length
        party_id = int(match["in_json"] or match["in_xml"])
        number = self._session.unmask(party_id, exchange.request.text or "")
        return number[:length]

    def _authenticate(self, who: ExchangeCaller, headers: dict[str, str], body: str) -> str:
        """Add a bearer token to the headers, and return the body.

        A request that carries credentials of its own gets their placeholders filled in instead.
        """
        if who not in self._session.clients:
            self._session.clients[who] = self._session.new_client(who)
        client = self._session.clients[who]
        if "authorization" in headers:
            basic = base64.b64encode(f"{client.client_id}:{client.client_secret}".encode()).decode()
            headers["authorization"] = headers["authorization"].replace(BASIC, basic)
        elif CLIENT_ID not in body:
            headers["authorization"] = f"Bearer {self._token_of(who, client)}"
        body = body.replace(CLIENT_ID, client.client_id)
        return body.replace(CLIENT_SECRET, client.client_secret)

    def _token_of(self, who: ExchangeCaller, client: Credentials) -> str:
        if who.role == ADAPTER:
            return client.client_secret  # The adapter's key is itself the token.
        if who not in self._tokens:
            self._tokens[who] = self._log_in(client)
        return self._tokens[who]

    def _log_in(self, credentials: Credentials) -> str:
        form = urlencode({"grant_type": GRANT, **credentials._asdict()}).encode()
        headers = {"content-type": "application/x-www-form-urlencoded"}
        reply = self._session.send("POST", TOKEN_PATH, headers, form)
        with suppress(ValueError, LookupError, TypeError):
            if reply.status == 200:
                return str(orjson.loads(reply.body)["access_token"])
        raise SetupError(f"Client {credentials.client_id} got no token: HTTP {reply.status}")


def _in_lower_case(headers: Mapping[str, object]) -> dict[str, str]:
    """Return the headers with their names in lower case, and their values as text."""
    return {name.lower(): str(value) for name, value in headers.items()}


def _row_path(url: str) -> str:
    """Return what follows `/api/v0` or `/api/v1` in a URL. Without either, it is empty."""
    _, _, from_version_digit = url.partition("/api/v")
    return from_version_digit[1:]
