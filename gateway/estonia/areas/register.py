"""Balance areas from the gateway's own register of agreements.

An area that was last read from a hub is answered from that copy, until an import takes it over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gateway.estonia.areas import explaining, recalculation
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.recalculation import stored_portfolios
from gateway.estonia.areas.rule import sides
from gateway.estonia.source import AreaSource, Latest
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.calendar import Clock
from gateway.model.explanation import Explanation
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.store.engine.database import Connection, Database
from gateway.store.estonia import agreements, revisions
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.sync_log import SyncLog


@dataclass(frozen=True)
class AgreementRegister(AreaSource):
    tso: recalculation.TsoSetting
    clock: Clock
    traffic: Database

    def reason_to_refuse(self, area: Area, party: str, tso: str) -> str | None:
        """An area exists for the TSO, and for a party that is in the TSO's portfolio, will be, or
        was within twelve months. A BRP may also read its own area if that came from a hub."""
        periods = self.history.database.autocommit(
            lambda connection: agreements.portfolio_periods(
                connection, area.commodity, provider=tso, customer=area.brp
            )
        )
        today = TALLINN.date_of(self.clock())
        a_year_ago = area.commodity.calendar.start_of(_a_year_before(today))
        if area.brp == tso or any(period.until >= a_year_ago for period in periods):
            return None
        if party == area.brp and self.history.head(area).hub_url:
            return None
        return (
            f"{area.brp} is no BRP for {area.commodity}: it has no portfolio agreement with"
            " the TSO that is current, in the future, or ended within twelve months"
        )

    def brps(self, tso: str) -> list[str]:
        with self.history.database.reading() as connection:
            areas = {
                Area(agreement.customer, commodity)
                for commodity in Commodity
                for agreement in agreements.between_parties(connection, commodity)
                if agreement.provider == tso
            }
        permitted = [area for area in areas if not self.reason_to_refuse(area, party=tso, tso=tso)]
        return sorted({area.brp for area in permitted})

    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        head = self.history.head(area)
        if not head.hub_url:
            return Latest(head.latest)
        download = SyncLog(self.traffic, head.hub_url).last(area)
        if not download or not download.period.covers(period):
            raise Refusal(
                Cause.UNAVAILABLE,
                "This area is read from a hub, and its stored copy is not known to cover that"
                " period; set GATEWAY_ESTFEED_URL",
            )
        return Latest(head.latest, download.as_of)

    def take_over_areas(self, writer: RevisionWriter) -> list[Area]:
        """Take over each area that came from a hub, if its BRP has a portfolio with the TSO."""
        connection = writer.connection
        tso = self.tso.get()
        areas = [
            area
            for area, head in revisions.heads(connection).items()
            if head.hub_url
            and agreements.portfolio_periods(connection, area.commodity, tso, area.brp)
        ]
        for area in areas:
            recalculation.take_over_from_hub(writer, area, tso)
        return areas

    def explanation(self, area: Area, point: str) -> Explanation:
        if self.history.head(area).hub_url:
            return super().explanation(area, point)
        with self.history.database.reading() as connection:
            portfolios = stored_portfolios(connection, area.commodity, self.tso.get())
            on_point = agreements.on_points(connection, area.commodity, [point]).get(point, [])
        stretches = explaining.from_agreements(on_point, portfolios, area.brp)
        return Explanation(point, tuple(stretches))

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        if self.history.head(area).hub_url:
            return {}
        periods: dict[str, list[Period]] = {}
        with self.history.database.reading() as connection:
            portfolios = stored_portfolios(connection, area.commodity, self.tso.get())
            if points is None:
                operators = _grid_operators_of(connection, area, portfolios)
                candidates = agreements.on_points_of_operators(
                    connection, area.commodity, operators
                )
            else:
                candidates = agreements.on_each_point(connection, area.commodity, points)
            for on_point in candidates:
                for period, grid, grid_brp, supply in sides(on_point, portfolios):
                    if grid_brp == supply.brp == area.brp:
                        periods.setdefault(str(grid.point), []).append(period)
        return periods


def _grid_operators_of(connection: Connection, area: Area, portfolios: Portfolios) -> set[str]:
    """Return the grid operators that belong to the area's BRP at any time."""
    return {
        operator
        for operator in agreements.grid_operators(connection, area.commodity)
        if any(brp == area.brp for _, brp in portfolios.brp(operator))
    }


def _a_year_before(day: date) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year - 1, day=28 if is_leap_day else day.day)
