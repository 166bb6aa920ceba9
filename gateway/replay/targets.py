"""What exchanges are replayed against: the sample markets in process, or a server."""

import json
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import requests
from requests.structures import CaseInsensitiveDict
from sqlalchemy import select

from gateway.application import Gateway
from gateway.environment import formats_dir
from gateway.hubs.sessions import session_for
from gateway.messages.catalogue import Catalogue
from gateway.messages.formats.text import text_of_file
from gateway.model.balance import Area, Commodity
from gateway.model.elhub import Entity
from gateway.model.party import Caller
from gateway.model.problem import SetupError
from gateway.partners.loader import with_formats
from gateway.replay.comparison import ActualReply
from gateway.replay.exchanges import ADAPTER, Exchange, Scenario, Who
from gateway.settings import Settings
from gateway.simulators.elhub_market import hub_only_facts
from gateway.simulators.processes import simulated
from gateway.simulators.sample_markets import SAMPLE_DAY, SAMPLE_FORMATS, gateway_in, load_samples
from gateway.store.clients import Credentials
from gateway.store.norway import party
from gateway.web import create_app
from gateway.wiring import open_gateway

_TIMEOUT = 300


class NotReplayable(Exception):
    """The exchange cannot be replayed against this target."""


@dataclass
class ReplaySession:
    """A gateway on which one file is played."""

    catalogue: Catalogue
    send: Callable[[str, str, Mapping[str, str], bytes], ActualReply]
    new_client: Callable[[Who], Credentials]
    prepare: Callable[[Exchange], None]
    # Takes an end user's id and the lookup request, and returns the identity number.
    unmask: Callable[[int, str], str]
    clients: dict[Who, Credentials] = field(default_factory=dict)


class SampleMarkets:
    """Gives each file a fresh copy of the markets. Simulators start on first use."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        folder = TemporaryDirectory(prefix="gateway-replay-")
        self._folder = Path(self._stack.enter_context(folder))
        self._simulators: dict[tuple[str, date], dict[str, str]] = {}
        self._glns = (f"70800098{n:05}" for n in count())

    def close(self) -> None:
        self._stack.close()

    @contextmanager
    def session(self, scenario: Scenario) -> Iterator[ReplaySession]:
        now, controls = datetime.combine(scenario.day, time(), UTC), []
        variables = {"GATEWAY_ADAPTER_KEY": "the-adapter-key", "GATEWAY_TOKEN_SECONDS": str(10**9)}
        variables["GATEWAY_FORMATS_DIR"] = str(_formats())
        for hub in scenario.hubs:
            # A fresh GLN gives each file its own Elhub queue.
            variables |= self._simulator(hub, scenario.day)
            variables["GATEWAY_ELHUB_GLN"] = next(self._glns)
            controls.append(f"{variables[f'GATEWAY_{hub.upper()}_URL']}/control")
        variables |= {name: str(value) for name, value in scenario.settings.items()}

        def prepare(exchange: Exchange) -> None:
            nonlocal now
            now = exchange.at
            for control in controls:
                with session_for(control) as session:
                    reply = session.post(control, json=exchange.faults or {}, timeout=_TIMEOUT)
                if not reply.ok:
                    raise SetupError(f"{scenario.path}, mischief: {reply.text}")

        def send(method: str, path: str, headers: Mapping[str, str], body: bytes) -> ActualReply:
            try:
                reply = http.open(
                    path, method=method, headers=dict(headers), data=body, buffered=True
                )
            except ValueError:  # Its text may quote a secret.
                raise SetupError("The path or a header cannot be sent") from None
            return ActualReply(reply.status_code, CaseInsensitiveDict(reply.headers), reply.data)

        folder = Path(mkdtemp(dir=self._folder))
        shutil.copytree(self._template(scenario.day, now), folder, dirs_exist_ok=True)
        with closing(gateway_in(folder, variables, lambda: now)) as gateway:
            _hand_areas_to_hub(gateway)
            http = create_app(gateway).test_client()
            new_client, unmask = partial(_add_client, gateway), partial(_unmask, gateway)
            yield ReplaySession(gateway.catalogue, send, new_client, prepare, unmask)

    def _template(self, day: date, now: datetime) -> Path:
        if not (folder := self._folder / str(day)).exists():
            folder.mkdir()
            with closing(gateway_in(folder, clock=lambda: now)) as gateway:
                load_samples(gateway, day)
        return folder

    def _simulator(self, hub: str, day: date) -> dict[str, str]:
        if (hub, day) not in self._simulators:
            simulator = simulated(hub, "--day", str(day))
            self._simulators[hub, day] = self._stack.enter_context(simulator)
        return self._simulators[hub, day]


def _formats() -> Path:
    return formats_dir() or SAMPLE_FORMATS


def _hand_areas_to_hub(gateway: Gateway) -> None:
    """Make Estfeed the source of its party's sample areas, with no sync, so that it is asked."""
    if party := gateway.estonia.hub_party:
        with gateway.history.revising() as writer:
            for commodity in Commodity:
                writer.take_over(Area(party, commodity), gateway.settings.estfeed_url, iter(()))


def _add_client(gateway: Gateway, who: Who) -> Credentials:
    if who.role == ADAPTER:
        return Credentials(ADAPTER, gateway.settings.adapter_key or "none")
    return gateway.clients.add(Caller(who.role, who.party))


def _unmask(gateway: Gateway, party_id: int, request: str) -> str:
    with gateway.register.reading() as connection:
        known = connection.scalar(select(party.c.business_id).filter_by(id=party_id))
    people = (each for each in hub_only_facts(gateway, SAMPLE_DAY) if each.entity is Entity.PERSON)
    if number := known or next((each.end_user for each in people if each.point in request), None):
        return str(number)
    raise NotReplayable(f"end user {party_id} is masked, and is not of the sample market")


class Server:
    """Any server at a URL. Replay cannot control its clock, settings or hubs."""

    def __init__(self, url: str, credentials: Path | None) -> None:
        """Clients come from the file, or else are added to the configured database."""
        self._url, self._credentials = url.rstrip("/"), credentials
        self._catalogue = with_formats(_formats())
        self._gateway: Gateway | None = None
        self._clients: dict[Who, Credentials] = {}
        self._added: list[str] = []

    def close(self) -> None:
        """Revoke the clients that were added."""
        if self._gateway:
            for client_id in (each for each in self._added if each != ADAPTER):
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
            self._catalogue, self._send, self._client, prepare, unmask, self._clients
        )

    def _client(self, who: Who) -> Credentials:
        if self._credentials:
            known = _read_credentials(self._credentials)
            listed = [each for caller, each in known if caller == (who.role, who.party)]
            if len(listed) >= who.client:
                return listed[who.client - 1]
            raise SetupError(
                f"--credentials has no client {who.client} of {who.party or ''} as {who.role}"
            )
        self._gateway = self._gateway or open_gateway(Settings.from_environment(), maintains=False)
        credentials = _add_client(self._gateway, who)
        self._added.append(credentials.client_id)
        return credentials

    def _send(self, method: str, path: str, headers: Mapping[str, str], body: bytes) -> ActualReply:
        try:
            with session_for(self._url) as session:
                reply = session.request(
                    method,
                    self._url + path,
                    headers=headers,
                    data=body,
                    timeout=_TIMEOUT,
                )
        except ValueError as error:  # Its text may quote a secret.
            message = f"The URL or a header cannot be sent: {type(error).__name__}"
            raise SetupError(message) from None
        except requests.RequestException as error:
            raise SetupError(f"{self._url} gave no whole reply: {type(error).__name__}") from None
        return ActualReply(reply.status_code, reply.headers, reply.content)


Target = SampleMarkets | Server


def target_of(url: str | None, credentials: Path | None) -> Target:
    return Server(url, credentials) if url else SampleMarkets()


def _read_credentials(file: Path) -> list[tuple[tuple[str, str | None], Credentials]]:
    try:
        lines = [json.loads(line) for line in text_of_file(file).splitlines() if line.strip()]
        return [
            (
                (each["role"], each.get("party") and str(each["party"])),
                Credentials(each["client_id"], each["client_secret"]),
            )
            for each in lines
        ]
    except (ValueError, LookupError, TypeError, OSError):
        message = "one JSON object a line, with role, party, client_id and client_secret"
        raise SetupError(f"{file} must hold {message}") from None
