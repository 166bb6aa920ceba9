"""The agreements between parties in one market, and each party's BRP that follows from them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime

from gateway.model.balance import Agreement
from gateway.model.party import AgreementType
from gateway.model.period import ALWAYS, Period, Timeline, join, overlay

# For each party, the other parties that it is tied to, and when.
_Timelines = dict[str, list[tuple[Period, str]]]
# A party, the party whose portfolio it is in, and so on up to a BRP.
PortfolioChain = tuple[str, ...]


def _providers_by_customer(agreements: Iterable[Agreement], kind: AgreementType) -> _Timelines:
    providers: _Timelines = defaultdict(list)
    for agreement in agreements:
        if agreement.type is kind:
            providers[agreement.customer].append((agreement.period, agreement.provider))
    return _sorted_and_joined(providers)


def _sorted_and_joined(timelines: _Timelines) -> _Timelines:
    return {party: join(sorted(spans, key=_start_of)) for party, spans in timelines.items()}


def _start_of(span: tuple[Period, str]) -> datetime:
    period, _ = span
    return period.start


class Portfolios:
    """Who is in whose portfolio over time. The agreements must neither overlap nor loop."""

    def __init__(self, agreements: Iterable[Agreement], tso: str) -> None:
        agreements = list(agreements)
        self._named_suppliers = _providers_by_customer(agreements, AgreementType.NAMED_SUPPLIER)
        self._providers = _providers_by_customer(agreements, AgreementType.PORTFOLIO)
        self._providers.pop(tso, None)  # Every chain ends at the TSO.
        self._brps = self._resolve_brps(tso)
        # The instants at which anything here can change.
        self.edges = sorted({edge for each in agreements for edge in each.period if edge})

    def _resolve_brps(self, tso: str) -> _Timelines:
        """Find each party's BRP: the one in its chain that is directly in the TSO's portfolio.

        It walks down from the TSO without recursion, since a chain may be of any depth.
        """
        customers: _Timelines = defaultdict(list)
        for customer, timeline in self._providers.items():
            for period, provider in timeline:
                customers[provider].append((period, customer))
        brps: _Timelines = defaultdict(list, {tso: [(ALWAYS, tso)]})
        # Each is a party, a period, and the party's BRP in that period. A BRP is its own.
        pending = [(brp, period, brp) for period, brp in customers[tso]]
        while pending:
            party, period, brp = pending.pop()
            brps[party].append((period, brp))
            for agreed, customer in customers[party]:
                if shared := period.intersect(agreed):
                    pending.append((customer, shared, brp))
        return _sorted_and_joined(brps)

    def brp(self, party: str) -> Timeline[str]:
        return self._brps.get(party, ())

    def provider(self, party: str) -> Timeline[str]:
        """Return in whose portfolio the party is directly."""
        return self._providers.get(party, ())

    def named_supplier(self, grid_operator: str) -> Timeline[str]:
        return self._named_suppliers.get(grid_operator, ())

    def chains(
        self, party: str, brp: str, period: Period
    ) -> Iterator[tuple[Period, PortfolioChain]]:
        """Yield the party's chains up to the BRP, in time order.

        The party must belong to that BRP throughout the period.
        """
        pending: list[tuple[Period, PortfolioChain]] = [(period, (party,))]
        while pending:
            span, chain = pending.pop()
            top = chain[-1]
            if top == brp:
                yield span, chain
                continue
            pieces = overlay(span, self.provider(top))
            longer = [(piece, (*chain, provider)) for piece, provider in pieces if provider]
            pending += reversed(longer)  # So that the earliest is taken first.

    def affected_parties(self, other: "Portfolios") -> set[str]:
        """Return the parties whose points may be in other areas, or look different, in `other`."""
        parties = self._customers() | other._customers()
        moved = {
            party
            for party in parties
            if self.brp(party) != other.brp(party) or self.provider(party) != other.provider(party)
        }
        # A grid operator's points on general service follow its named supplier.
        with_changed_general_service = {
            party
            for party in parties
            if self.named_supplier(party) != other.named_supplier(party)
            or any(supplier in moved for _, supplier in self.named_supplier(party))
        }
        return moved | with_changed_general_service

    def _customers(self) -> set[str]:
        return {*self._providers, *self._named_suppliers}
