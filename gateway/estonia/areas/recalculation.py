"""Keeps the stored balance areas in step with the stored agreements."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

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

# The fact that holds the stored areas' `_CalculationBasis`.
_BASIS_FACT = "areas_tso"
# In version 2, a supply agreement ends with its customer's grid agreement.
_RULE_VERSION = "rule-2"


class _CalculationBasis(NamedTuple):
    """What areas depend on besides agreements. Both are empty if none were ever calculated."""

    tso: str
    rule_version: str

    @classmethod
    def read(cls, connection: Connection) -> "_CalculationBasis":
        tso, _, rule_version = (facts.get(connection, _BASIS_FACT) or "").partition(" ")
        return cls(tso, rule_version)

    def write(self, connection: Connection) -> None:
        facts.put(connection, _BASIS_FACT, f"{self.tso} {self.rule_version}")


@dataclass(frozen=True)
class AreaCalculator:
    """Calculates and writes one commodity's areas, in one transaction."""

    writer: RevisionWriter
    commodity: Commodity
    portfolios: Portfolios
    # Parties on whose points a side had no BRP when it was calculated.
    parties_to_check: set[str] = field(default_factory=set)

    def calculate(self, by_point: Mapping[str, Sequence[Agreement]]) -> None:
        """Replace the points' spans with those that follow from their agreements."""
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
        """Return each party that has points and no BRP, with the periods in which it has none.

        The points of `parties_to_check` are read again, since a later row may have closed a gap.
        """
        if not self.parties_to_check:
            return {}
        gaps: dict[str, set[Period]] = defaultdict(set)
        connection = self.writer.connection
        with agreements.served_by(connection, self.commodity, self.parties_to_check) as batches:
            for batch in batches:
                for on_point in batch.values():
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
        """Return the TSO. Refuse if the settings name another than the stored areas have."""
        stored = self._stored_basis().tso
        configured = self.settings.tso_eic
        if stored and stored != configured and self.settings.is_given("tso_eic"):
            raise Refusal(
                Cause.UNAVAILABLE,
                f"GATEWAY_TSO_EIC is {configured}, but the areas are calculated for {stored}."
                " To change the TSO, start `gateway run` or `gateway import` with the new setting",
            )
        return stored or configured

    def update_areas(self, may_change_tso: bool) -> None:
        """Recalculate areas made under an older rule or, if it may, under another TSO."""
        stored = self._stored_basis()
        follows_settings = may_change_tso and self.settings.is_given("tso_eic")
        tso = self.settings.tso_eic if follows_settings else stored.tso
        if tso and stored != _CalculationBasis(tso, _RULE_VERSION):
            with self.history.revising() as writer:
                update_if_stale(writer, tso)

    def _stored_basis(self) -> _CalculationBasis:
        return self.history.database.autocommit(_CalculationBasis.read)


def update_if_stale(writer: RevisionWriter, tso: str) -> None:
    """Recalculate areas made under another TSO or an older rule. Call before changing any."""
    connection = writer.connection
    stored = _CalculationBasis.read(connection)
    current = _CalculationBasis(tso, _RULE_VERSION)
    if stored.tso and stored != current:
        if stored.tso != tso:
            log.warning("The TSO is now %s: working every balance area out again", tso)
        for commodity in Commodity:
            portfolios = stored_portfolios(connection, commodity, tso)
            calculator = AreaCalculator(writer, commodity, portfolios)
            if stored.tso == tso:
                # The rule's versions differ only on a point that has had several customers.
                calculator.recalculate(agreements.with_several_customers(connection, commodity))
            else:
                calculator.recalculate_served_by(parties=None)
    current.write(connection)


def take_over_from_hub(writer: RevisionWriter, area: Area, tso: str) -> None:
    """Replace an area that a hub wrote with what the agreements say."""
    hub_points = [point for point, _, _ in revising.compare(writer.connection, area, rows=[])]
    # Empty the area first, since the register may lack some of the hub's points.
    writer.take_over(area, hub_url=None, points=((point, []) for point in hub_points))
    portfolios = stored_portfolios(writer.connection, area.commodity, tso)
    AreaCalculator(writer, area.commodity, portfolios).recalculate_served_by(parties=None)
