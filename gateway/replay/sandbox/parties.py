"""A sandbox's parties, each of which signs in with its own id and one known secret."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from gateway.application import Gateway
from gateway.estonia.access import BRP_ROLE
from gateway.model.balance import Commodity
from gateway.model.markets import MarketName
from gateway.model.party import OPERATOR, AgreementType, Caller
from gateway.model.problem import Cause, Refusal, printable
from gateway.replay.markets import ESTFEED, SimulatedMarket
from gateway.replay.sandbox.client import SECRET
from gateway.store.clients import Client, Credentials
from gateway.store.estonia import agreements
from gateway.store.norway import parties as norwegian_parties
from gateway.web.auth import Authenticator

_GRID_ROLE = "GRID_OPERATOR"


class SandboxParty(NamedTuple):
    # An EIC, a Norwegian party's id, or `operator`.
    id: str
    role: str

    @property
    def caller(self) -> Caller:
        return Caller(self.role, None if self.role == OPERATOR else self.id)

    @property
    def client_id(self) -> str:
        """The id of its stored client. It is always the same, so that a token outlasts a reset."""
        return hashlib.sha256(f"{self.role} {self.id}".encode()).hexdigest()[:20]


class SandboxParties(Authenticator):
    """Signs the market's parties in. Their stored clients have no secret, so no other gateway
    would."""

    def __init__(self, market: SimulatedMarket) -> None:
        super().__init__(market.gateway)
        self._market = market
        # By id, in lower case.
        self._parties: dict[str, SandboxParty] = {}
        # The console's buttons, by their text. The console keeps this very dict.
        self.one_click: dict[str, Credentials] = {}
        self.refresh()

    def all(self) -> list[SandboxParty]:
        return list(self._parties.values())

    def get(self, party_id: str) -> SandboxParty:
        if party := self._parties.get(party_id.strip().lower()):
            return party
        message = f"The market has no party '{printable(party_id)}'; GET /sandbox lists them"
        raise Refusal(Cause.NOT_FOUND, message)

    def refresh(self) -> None:
        """Find the market's parties, and give each new one a client."""
        gateway = self._market.gateway
        parties = list(_parties_of(self._market))
        stored_ids = {client.client_id for client in gateway.clients.all()}
        if new_parties := [each for each in parties if each.client_id not in stored_ids]:
            with gateway.register.writing():
                for party in new_parties:
                    gateway.clients.add_without_proof(party.caller, party.client_id)
        self._parties = {party.id.lower(): party for party in parties}
        buttons = {_label(party): Credentials(party.id, SECRET) for party in parties}
        if buttons != self.one_click:
            self.one_click.clear()
            self.one_click.update(buttons)

    def log_in(self, client_id: str, secret: str) -> Client:
        try:
            party = self.get(client_id)
        except Refusal as refusal:
            raise Refusal(Cause.UNAUTHENTICATED, str(refusal)) from None
        if secret != SECRET:
            raise Refusal(Cause.UNAUTHENTICATED, f"In a sandbox, every secret is '{SECRET}'")
        return self.accept(self.active_client(party.client_id))


def _label(party: SandboxParty) -> str:
    return party.id if party.role == OPERATOR else f"{party.id} {party.role}"


def _parties_of(market: SimulatedMarket) -> Iterator[SandboxParty]:
    gateway = market.gateway
    if MarketName.ESTONIA in gateway.catalogue.markets:
        if market.hub_gateway and ESTFEED in market.simulators:
            roles = {market.saved.brp: BRP_ROLE} | _estonian_roles(market.hub_gateway)
        else:
            roles = _estonian_roles(gateway)
        yield from (SandboxParty(eic, role) for eic, role in roles.items())
    if MarketName.NORWAY in gateway.catalogue.markets:
        for party in norwegian_parties.every_one(gateway.register):
            yield SandboxParty(str(party.id), party.type)
    yield SandboxParty(OPERATOR, OPERATOR)


def _estonian_roles(source: Gateway) -> dict[str, str]:
    """Return the role of each party to an agreement, by EIC. A point's customer is no party.

    The TSO and the grid operators have the grid's role, unless one is also a BRP.
    """
    tso = source.estonia.tso
    brps = set()
    grid_operators = set()
    others = set()
    with source.register.reading() as connection:
        for commodity in Commodity:
            grid_operators.update(agreements.grid_operators(connection, commodity))
            for agreement in agreements.between_parties(connection, commodity):
                is_brps = agreement.type is AgreementType.PORTFOLIO and agreement.provider == tso
                if is_brps:
                    brps.add(agreement.customer)
                others.add(agreement.customer)
        others.update(agreements.providers(connection))

    roles = dict.fromkeys(sorted(brps), BRP_ROLE)
    for eic in [tso, *sorted(grid_operators)]:
        roles.setdefault(eic, _GRID_ROLE)
    for eic in sorted(others):
        roles.setdefault(eic, BRP_ROLE)
    return roles
