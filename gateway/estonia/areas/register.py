"""Balance areas from the gateway's own register of agreements.

An area that was last read from a hub is answered from that copy, until an import takes it over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from gateway.estonia.areas import explaining, recalculation
from gateway.estonia.areas.recalculation import stored_portfolios
from gateway.estonia.areas.rule import sides
from gateway.estonia.source import AreaSource, Latest
from gateway.model.balance import TALLINN, Area, Commodity
from gateway.model.calendar import Clock
from gateway.model.explanation import Explanation
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.store.engine.database import Database
from gateway.store.estonia import agreements, revisions
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.sync_log import SyncLog


@dataclass(frozen=True)
class AgreementRegister(AreaSource):
    tso: recalculation.TsoSetting
    clock: Clock
    traffic: Database

    def reason_to_refuse(self, area: Area, party: str, tso: str) -> str | None:
        periods = self.history.database.autocommit(
            lambda connection: agreements.portfolio_periods(
                connection, area.commodity, tso, area.brp
            )
        )
        earliest = area.commodity.calendar.start_of(_a_year_before(TALLINN.date_of(self.clock())))
        if area.brp == tso or any(period.until >= earliest for period in periods):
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
                Area(each.customer, commodity)
                for commodity in Commodity
                for each in agreements.between_parties(connection, commodity)
                if each.provider == tso
            }
        return sorted({area.brp for area in areas if not self.reason_to_refuse(area, tso, tso)})

    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        if not (head := self.history.head(area)).hub_url:
            return Latest(head.latest)
        download = SyncLog(self.traffic, head.hub_url).last(area)
        if not download or not download.period.covers(period):
            message = "This area is read from a hub, and its stored copy is not known to cover that"
            raise Refusal(Cause.UNAVAILABLE, f"{message} period; set GATEWAY_ESTFEED_URL")
        return Latest(head.latest, download.as_of)

    def take_over_areas(self, writer: RevisionWriter) -> list[Area]:
        """Take over each area from a hub whose BRP the agreements know as one."""
        connection, tso = writer.connection, self.tso.get()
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
        return Explanation(point, tuple(explaining.from_agreements(on_point, portfolios, area.brp)))

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        periods: dict[str, list[Period]] = {}
        if self.history.head(area).hub_url:
            return periods
        with self.history.database.reading() as connection:
            portfolios = stored_portfolios(connection, area.commodity, self.tso.get())
            if points is None:
                operators = agreements.grid_operators(connection, area.commodity)
                own = {o for o in operators if any(b == area.brp for _, b in portfolios.brp(o))}
                candidates = agreements.on_points_of_operators(connection, area.commodity, own)
            else:
                candidates = agreements.on_each_point(connection, area.commodity, points)
            for on_point in candidates:
                for period, grid, grid_brp, supply in sides(on_point, portfolios):
                    if grid_brp == supply.brp == area.brp:
                        periods.setdefault(str(grid.point), []).append(period)
        return periods


def _a_year_before(day: date) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year - 1, day=28 if is_leap_day else day.day)
