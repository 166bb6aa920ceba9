"""The agreements between parties in one market, and each party's BRP that follows from them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from gateway.model.balance import Agreement
from gateway.model.party import AgreementType
from gateway.model.period import ALWAYS, Period, Timeline, join, overlay

_Timelines = dict[str, list[tuple[Period, str]]]
Chain = tuple[str, ...]


def _providers_by_customer(agreements: Iterable[Agreement], kind: AgreementType) -> _Timelines:
    spans: _Timelines = defaultdict(list)
    for agreement in agreements:
        if agreement.type is kind:
            spans[agreement.customer].append((agreement.period, agreement.provider))
    return _joined(spans)


def _joined(spans: _Timelines) -> _Timelines:
    return {party: join(sorted(each, key=lambda s: s[0].start)) for party, each in spans.items()}


class Portfolios:
    """Who is in whose portfolio over time. The agreements must neither overlap nor loop."""

    def __init__(self, agreements: Iterable[Agreement], tso: str) -> None:
        agreements = list(agreements)
        self._named = _providers_by_customer(agreements, AgreementType.NAMED_SUPPLIER)
        self._providers = _providers_by_customer(agreements, AgreementType.PORTFOLIO)
        self._providers.pop(tso, None)
        self._brps = self._resolve_brps(tso)
        # The instants at which anything here can change.
        self.edges = sorted({edge for each in agreements for edge in each.period if edge})

    def _resolve_brps(self, tso: str) -> _Timelines:
        """Walk down from the TSO, without recursion, since a chain may be of any depth."""
        customers: _Timelines = defaultdict(list)
        for customer, timeline in self._providers.items():
            for period, provider in timeline:
                customers[provider].append((period, customer))
        brps: _Timelines = defaultdict(list, {tso: [(ALWAYS, tso)]})
        pending = [(brp, period, brp) for period, brp in customers[tso]]
        while pending:
            party, period, brp = pending.pop()
            brps[party].append((period, brp))
            for agreed, customer in customers[party]:
                if shared := period.intersect(agreed):
                    pending.append((customer, shared, brp))
        return _joined(brps)

    def brp(self, party: str) -> Timeline[str]:
        return self._brps.get(party, ())

    def provider(self, party: str) -> Timeline[str]:
        return self._providers.get(party, ())

    def named_supplier(self, grid_operator: str) -> Timeline[str]:
        return self._named.get(grid_operator, ())

    def chains(self, party: str, brp: str, period: Period) -> Iterator[tuple[Period, Chain]]:
        """The portfolios from the party up to its BRP, over a period in which it is that BRP's."""
        pending: list[tuple[Period, Chain]] = [(period, (party,))]
        while pending:
            span, chain = pending.pop()
            if chain[-1] == brp:
                yield span, chain
            else:
                upward = overlay(span, self.provider(chain[-1]))
                pending += reversed([(piece, (*chain, above)) for piece, above in upward if above])

    def affected_parties(self, other: "Portfolios") -> set[str]:
        """The parties whose points may lie in other areas, or look different, under `other`."""
        parties = {p for each in (self, other) for p in (*each._providers, *each._named)}
        moved = {
            party
            for party in parties
            if self.brp(party) != other.brp(party) or self.provider(party) != other.provider(party)
        }
        return moved | {
            party
            for party in parties
            if self.named_supplier(party) != other.named_supplier(party)
            or any(supplier in moved for _, supplier in self.named_supplier(party))
        }
