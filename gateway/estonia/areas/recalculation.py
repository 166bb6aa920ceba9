"""Keeps the stored balance areas in step with the stored agreements."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans, without_brp
from gateway.estonia.areas.span_cache import NewPointSpanCache
from gateway.model.balance import Agreement, Area, Commodity
from gateway.model.period import Period, union
from gateway.store import facts
from gateway.store.engine.database import Connection
from gateway.store.estonia import agreements, revising, revisions
from gateway.store.estonia.revising import RevisionWriter

log = logging.getLogger(__name__)

_STAMP = "areas_tso"
# Stands in the stamp of areas in which a supply agreement ends with its customer's grid agreement.
_RULE = "rule-2"


@dataclass(frozen=True)
class AreaCalculator:
    """One commodity's areas, in one transaction."""

    connection: Connection
    writer: RevisionWriter
    commodity: Commodity
    portfolios: Portfolios
    _suspects: set[str] = field(default_factory=set)

    def work_out(self, by_point: Mapping[str, Sequence[Agreement]]) -> None:
        fresh = [
            span
            for each in by_point.values()
            for span in area_spans(each, self.portfolios, self._suspects)
        ]
        self.writer.write_points(self.commodity, list(by_point), fresh)

    def span_cache(self) -> NewPointSpanCache:
        return NewPointSpanCache(self.portfolios, self._suspects)

    def rework(self, points: agreements.Batches[Agreement]) -> None:
        with points as batches:
            for batch in batches:
                self.work_out(batch)

    def rework_served_by(self, parties: Set[str] | None) -> None:
        """The points that these parties serve or are fed through; None means all."""
        self.rework(agreements.served_by(self.connection, self.commodity, parties))

    def parties_without_brp(self) -> dict[str, list[Period]]:
        """Those met while working out, as it all stands now: a later step may have mended one."""
        found: dict[str, set[Period]] = defaultdict(set)
        if self._suspects:
            with agreements.served_by(self.connection, self.commodity, self._suspects) as batches:
                for on_point in (each for batch in batches for each in batch.values()):
                    for party, period in without_brp(on_point, self.portfolios):
                        found[party].add(period)
        return {party: union(periods) for party, periods in sorted(found.items())}


def are_current(connection: Connection, tso: str) -> bool:
    return facts.get(connection, _STAMP) in (None, f"{tso} {_RULE}")


def renew(connection: Connection, writer: RevisionWriter, tso: str) -> None:
    """To be called before the areas change. Who is a BRP depends on who the TSO is, so another
    TSO means other areas."""
    if not are_current(connection, tso):
        is_same_tso = str(facts.get(connection, _STAMP)).startswith(tso)
        if not is_same_tso:
            log.warning("The TSO is now %s: working every balance area out again", tso)
        for commodity in Commodity:
            portfolios = Portfolios(agreements.between_parties(connection, commodity), tso)
            market = AreaCalculator(connection, writer, commodity, portfolios)
            if is_same_tso:
                market.rework(agreements.with_several_customers(connection, commodity))
            else:
                market.rework_served_by(None)
    facts.put(connection, _STAMP, f"{tso} {_RULE}")


def take_back(connection: Connection, writer: RevisionWriter, area: Area, tso: str) -> None:
    """An area that a hub has written becomes what the agreements say."""
    if not revisions.head_of(connection, area).hub_url:
        return
    theirs = [point for point, *_ in revising.compared(connection, area, [])]
    writer.take_over(area, None, ((point, []) for point in theirs))
    portfolios = Portfolios(agreements.between_parties(connection, area.commodity), tso)
    AreaCalculator(connection, writer, area.commodity, portfolios).rework_served_by(None)
