"""Balance areas as the gateway's own register of agreements has them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from gateway.estonia.areas import explaining, recalculation
from gateway.estonia.areas.portfolios import Portfolios
from gateway.estonia.areas.rule import sides
from gateway.estonia.source import AreaSource, Latest
from gateway.model.balance import TALLINN, Area
from gateway.model.calendar import Clock
from gateway.model.explanation import Explanation
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.store.estonia import agreements

_MOST_POINTS = 2000


@dataclass(frozen=True)
class AgreementRegister(AreaSource):
    tso: str
    clock: Clock

    def refusal_of(self, area: Area, asker: str) -> str | None:
        periods = self.history.database.autocommit(
            lambda connection: agreements.portfolio_periods(
                connection, area.commodity, self.tso, area.brp
            )
        )
        earliest = area.commodity.calendar.start_of(_a_year_before(TALLINN.date_of(self.clock())))
        if area.brp == self.tso or any(period.until >= earliest for period in periods):
            return None
        return (
            f"{area.brp} is no BRP for {area.commodity}: it has no portfolio agreement with"
            " the TSO that is current, in the future, or ended within twelve months"
        )

    def latest(self, area: Area, question: Period, page: Page | None) -> Latest:
        while True:
            is_current = self.history.database.autocommit(
                partial(recalculation.are_current, tso=self.tso)
            )
            if is_current and not (head := self.history.head(area)).hub_url:
                return Latest(head.latest)
            with self.history.revising() as (connection, writer):
                recalculation.renew(connection, writer, self.tso)
                recalculation.take_back(connection, writer, area, self.tso)

    def explanation(self, area: Area, point: str) -> Explanation:
        with self.history.database.reading() as connection:
            portfolios = Portfolios(
                agreements.between_parties(connection, area.commodity), self.tso
            )
            on_point = agreements.on_points(connection, area.commodity, [point]).get(point, [])
        return Explanation(point, tuple(explaining.from_agreements(on_point, portfolios, area.brp)))

    def in_own_grids(self, area: Area, points: Sequence[str] | None) -> dict[str, list[Period]]:
        found: dict[str, list[Period]] = {}
        with self.history.database.reading() as connection:
            between = agreements.between_parties(connection, area.commodity)
            portfolios = Portfolios(between, self.tso)
            if points is None:
                operators = agreements.grid_operators(connection, area.commodity)
                own = {o for o in operators if any(b == area.brp for _, b in portfolios.brp(o))}
                candidates = agreements.in_grids_of(connection, area.commodity, own)
            else:
                some = (points[n : n + _MOST_POINTS] for n in range(0, len(points), _MOST_POINTS))
                by_point = (agreements.on_points(connection, area.commodity, s) for s in some)
                candidates = (each for batch in by_point for each in batch.values())
            for on_point in candidates:
                for period, grid, grid_brp, supply in sides(on_point, portfolios):
                    if grid_brp == supply.brp == area.brp:
                        found.setdefault(str(grid.point), []).append(period)
        return found


def _a_year_before(day: date) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year - 1, day=28 if is_leap_day else day.day)
