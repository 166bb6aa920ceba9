"""What exchanges are replayed against: a market in process, or a server."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import requests
from flask.testing import FlaskClient
from requests.structures import CaseInsensitiveDict
from sqlalchemy import select

from gateway.application import Gateway
from gateway.environment import formats_dir
from gateway.hubs.causes import cause_of
from gateway.hubs.sessions import session_for
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats.text import text_of_file
from gateway.model.elhub import Entity
from gateway.model.party import Caller
from gateway.model.problem import Refusal, SetupError
from gateway.partners.loader import with_formats
from gateway.replay.comparison import ActualReply
from gateway.replay.exchanges import ADAPTER, Exchange, ExchangeCaller, Scenario
from gateway.replay.markets import MarketPlan, MarketSetup, MovableClock, hub_servers
from gateway.settings import Settings
from gateway.simulators.elhub_market import hub_only_facts
from gateway.simulators.sample_markets import SAMPLE_DAY, SAMPLE_FORMATS
from gateway.store.clients import Credentials
from gateway.store.norway import party
from gateway.web import create_app
from gateway.wiring import open_gateway

_TIMEOUT_SECONDS = 300


class NotReplayable(Exception):
    """The exchange cannot be replayed against this target."""


@dataclass
class ReplaySession:
    """A gateway on which one file is played."""

    catalogue: Catalogue
    # Takes the method, the path, the headers and the body.
    send: Callable[[str, str, Mapping[str, str], bytes], ActualReply]
    new_client: Callable[[ExchangeCaller], Credentials]
    # Called before each exchange. It sets the clock and the hubs' faults, or raises NotReplayable.
    prepare: Callable[[Exchange], None]
    # Takes an end user's id and the lookup request, and returns the identity number.
    unmask: Callable[[int, str], str]
    # The clients that callers have been given so far.
    clients: dict[ExchangeCaller, Credentials] = field(default_factory=dict)


class SampleMarkets:
    """Gives each file a fresh market: its own, or a copy of the samples."""

    def __init__(self) -> None:
        self._setup = MarketSetup()

    def close(self) -> None:
        self._setup.close()

    @contextmanager
    def session(self, scenario: Scenario) -> Iterator[ReplaySession]:
        plan = MarketPlan.from_scenario(scenario, _formats())
        clock = MovableClock(plan.loaded_at)

        def prepare(exchange: Exchange) -> None:
            clock.now = exchange.at
            try:
                for simulator in market.simulators.values():
                    simulator.faults.configure(exchange.faults or {})
            except Refusal as refusal:
                raise SetupError(f"{scenario.path}, mischief: {refusal}") from None

        with hub_servers(plan.hubs) as servers, self._setup.set_up(plan, clock, servers) as market:
            gateway = market.gateway
            yield ReplaySession(
                catalogue=gateway.catalogue,
                send=partial(_send_in_process, create_app(gateway).test_client()),
                new_client=partial(_add_client, gateway),
                prepare=prepare,
                unmask=partial(_unmask, gateway),
            )


def _formats() -> Path:
    return formats_dir() or SAMPLE_FORMATS


def _send_in_process(
    http: FlaskClient, method: str, path: str, headers: Mapping[str, str], body: bytes
) -> ActualReply:
    try:
        reply = http.open(path, method=method, headers=dict(headers), data=body, buffered=True)
    except ValueError:  # Its text may quote a secret.
        raise SetupError("The path or a header cannot be sent") from None
    return ActualReply(reply.status_code, CaseInsensitiveDict(reply.headers), reply.data)


def _add_client(gateway: Gateway, who: ExchangeCaller) -> Credentials:
    if who.role == ADAPTER:
        return Credentials(ADAPTER, gateway.settings.adapter_key or "none")
    return gateway.clients.add(Caller(who.role, who.party))


def _unmask(gateway: Gateway, party_id: int, request: str) -> str:
    """Find an end user's identity number in the register, or else in the simulated Elhub, by the
    point that the request names."""
    with gateway.register.reading() as connection:
        number = connection.scalar(select(party.c.business_id).filter_by(id=party_id))
    if not number:
        numbers_at_hub = (
            facts.end_user
            for facts in hub_only_facts(gateway, SAMPLE_DAY)
            if facts.entity is Entity.PERSON and facts.point in request
        )
        number = next(numbers_at_hub, None)
    if not number:
        raise NotReplayable(f"end user {party_id} is masked, and is not of the sample market")
    return str(number)


class ServerTarget:
    """Any server at a URL. Replay cannot control its clock, settings or hubs."""

    def __init__(self, url: str, credentials: Path | None) -> None:
        """Clients come from the file, or else are added to the configured database."""
        self._url = url.rstrip("/")
        self._credentials_file = credentials
        self._catalogue = with_formats(_formats())
        self._gateway: Gateway | None = None
        self._clients: dict[ExchangeCaller, Credentials] = {}
        self._added_client_ids: list[str] = []

    def close(self) -> None:
        """Revoke the clients that were added."""
        if self._gateway:
            for client_id in self._added_client_ids:
                if client_id != ADAPTER:
                    self._gateway.clients.revoke(client_id)
            self._gateway.close()

    @contextmanager
    def session(self, scenario: Scenario) -> Iterator[ReplaySession]:
        def prepare(exchange: Exchange) -> None:
            if scenario.settings or any(each.faults for each in scenario.exchanges):
                raise NotReplayable("its file needs settings of its own, or a hub that misbehaves")

        def unmask(party_id: int, _request: str) -> str:
            raise NotReplayable(f"the identity number of end user {party_id} is masked")

        yield ReplaySession(
            catalogue=self._catalogue,
            send=self._send,
            new_client=self._new_client,
            prepare=prepare,
            unmask=unmask,
            clients=self._clients,  # All files share them.
        )

    def _new_client(self, who: ExchangeCaller) -> Credentials:
        if self._credentials_file:
            return _listed_credentials(self._credentials_file, who)
        if self._gateway is None:
            self._gateway = open_gateway(Settings.from_environment(), maintains=False)
        credentials = _add_client(self._gateway, who)
        self._added_client_ids.append(credentials.client_id)
        return credentials

    def _send(self, method: str, path: str, headers: Mapping[str, str], body: bytes) -> ActualReply:
        try:
            with session_for(self._url) as session:
                reply = session.request(
                    method,
                    self._url + path,
                    headers=headers,
                    data=body,
                    timeout=_TIMEOUT_SECONDS,
                )
        except (requests.exceptions.InvalidHeader, UnicodeEncodeError):  # It may quote a secret.
            message = "A header cannot be sent: it has a line break, or a letter beyond Latin-1"
            raise SetupError(message) from None
        except ValueError:
            message = "The URL or a header cannot be sent; --url must look like http://host:8000"
            raise SetupError(message) from None
        except requests.RequestException as error:
            raise SetupError(f"{self._url} gave no whole reply: {cause_of(error)}") from None
        return ActualReply(reply.status_code, reply.headers, reply.content)


Target = SampleMarkets | ServerTarget


def target_of(url: str | None, credentials: Path | None) -> Target:
    return ServerTarget(url, credentials) if url else SampleMarkets()


class _ListedClient(NamedTuple):
    """A line of the file that `--credentials` names."""

    role: str
    party: str | None
    credentials: Credentials


def _listed_credentials(file: Path, who: ExchangeCaller) -> Credentials:
    """Find the caller in the file. A party's clients in a role are numbered in the file's order."""
    matching = [
        client.credentials
        for client in _read_clients(file)
        if client.role == who.role and client.party == who.party
    ]
    if len(matching) < who.client:
        raise SetupError(
            f"--credentials has no client {who.client} of {who.party or ''} as {who.role}"
        )
    return matching[who.client - 1]


def _read_clients(file: Path) -> list[_ListedClient]:
    try:
        entries = [json.loads(line) for line in text_of_file(file).splitlines() if line.strip()]
        return [
            _ListedClient(
                role=entry["role"],
                party=entry.get("party") and str(entry["party"]),  # A GLN may be a number.
                credentials=Credentials(entry["client_id"], entry["client_secret"]),
            )
            for entry in entries
        ]
    except (ValueError, LookupError, TypeError, OSError):
        message = "one JSON object a line, with role, party, client_id and client_secret"
        raise SetupError(f"{file} must hold {message}") from None
