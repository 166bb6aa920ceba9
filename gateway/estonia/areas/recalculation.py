"""Keeps the stored balance areas in step with the stored agreements."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial

from gateway.estonia.areas.history import History
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import area_spans, without_brp
from gateway.model.balance import Agreement, Area, AreaSpan, Commodity
from gateway.model.period import Period, union
from gateway.model.problem import Cause, Refusal
from gateway.settings import Settings
from gateway.store import facts
from gateway.store.engine.database import Connection
from gateway.store.estonia import agreements, revising
from gateway.store.estonia.revising import RevisionWriter

log = logging.getLogger(__name__)

_VERSION_KEY = "areas_tso"
# Stored with the TSO. In version 2, a supply agreement ends with its customer's grid agreement.
_RULE_VERSION = "rule-2"


@dataclass(frozen=True)
class AreaCalculator:
    """One commodity's areas, in one transaction."""

    writer: RevisionWriter
    commodity: Commodity
    portfolios: Portfolios
    parties_to_check: set[str] = field(default_factory=set)

    def calculate(self, by_point: Mapping[str, Sequence[Agreement]]) -> None:
        spans: list[AreaSpan] = []
        for on_point in by_point.values():
            spans += area_spans(on_point, self.portfolios, self.parties_to_check)
        self.writer.write_points(self.commodity, list(by_point), map(revising.row_of, spans))

    def recalculate(self, points: agreements.AgreementBatches) -> None:
        with points as batches:
            for batch in batches:
                self.calculate(batch)

    def recalculate_served_by(self, parties: Set[str] | None) -> None:
        """Recalculate the points on which these parties have a role. None means all points."""
        self.recalculate(agreements.served_by(self.writer.connection, self.commodity, parties))

    def parties_without_brp(self) -> dict[str, list[Period]]:
        """Recheck the parties that `calculate` met with no BRP: a later row may have fixed that."""
        gaps: dict[str, set[Period]] = defaultdict(set)
        if parties := self.parties_to_check:
            with agreements.served_by(self.writer.connection, self.commodity, parties) as batches:
                for on_point in (each for batch in batches for each in batch.values()):
                    for party, period in without_brp(on_point, self.portfolios):
                        gaps[party].add(period)
        return {party: union(periods) for party, periods in sorted(gaps.items())}


def stored_portfolios(connection: Connection, commodity: Commodity, tso: str) -> Portfolios:
    return Portfolios(agreements.between_parties(connection, commodity), tso)


@dataclass(frozen=True)
class TsoSetting:
    """The TSO: as the settings give it, or else as the stored areas were calculated."""

    history: History
    settings: Settings

    def get(self) -> str:
        stored, ours = self._version().partition(" ")[0], self.settings.tso_eic
        if stored and stored != ours and self.settings.is_given("tso_eic"):
            raise Refusal(
                Cause.UNAVAILABLE,
                f"GATEWAY_TSO_EIC is {ours}, but the areas are calculated for {stored}. To change"
                " the TSO, start `gateway run` or `gateway import` with the new setting",
            )
        return stored or ours

    def update_areas(self, may_change_tso: bool) -> None:
        """Recalculate areas made under an older rule or, if it may, under another TSO."""
        version = self._version()
        is_given = may_change_tso and self.settings.is_given("tso_eic")
        tso = self.settings.tso_eic if is_given else version.partition(" ")[0]
        if tso and version != f"{tso} {_RULE_VERSION}":
            with self.history.revising() as writer:
                update_if_stale(writer, tso)

    def _version(self) -> str:
        return self.history.database.autocommit(partial(facts.get, name=_VERSION_KEY)) or ""


def update_if_stale(writer: RevisionWriter, tso: str) -> None:
    """Recalculate areas made under another TSO or an older rule. Call before changing any."""
    connection = writer.connection
    if facts.get(connection, _VERSION_KEY) not in (None, f"{tso} {_RULE_VERSION}"):
        is_same_tso = str(facts.get(connection, _VERSION_KEY)).startswith(tso)
        if not is_same_tso:
            log.warning("The TSO is now %s: working every balance area out again", tso)
        for commodity in Commodity:
            portfolios = stored_portfolios(connection, commodity, tso)
            calculator = AreaCalculator(writer, commodity, portfolios)
            if is_same_tso:
                calculator.recalculate(agreements.with_several_customers(connection, commodity))
            else:
                calculator.recalculate_served_by(None)
    facts.put(connection, _VERSION_KEY, f"{tso} {_RULE_VERSION}")


def take_over_from_hub(writer: RevisionWriter, area: Area, tso: str) -> None:
    """Replace an area that a hub wrote with what the agreements say."""
    points = [point for point, *_ in revising.compare(writer.connection, area, [])]
    writer.take_over(area, None, ((point, []) for point in points))
    portfolios = stored_portfolios(writer.connection, area.commodity, tso)
    AreaCalculator(writer, area.commodity, portfolios).recalculate_served_by(None)
