"""Balance areas from Estfeed.

The whole area is downloaded for many years, and stored before any of it is used. So a failure is
never taken for data, dates that the hub cuts do no harm, and one download serves every request.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.estonia.estfeed.area_cache import AreaCache
from gateway.estonia.source import AreaSource, Latest
from gateway.hubs.retry import HubFailure
from gateway.model.balance import Area, Commodity
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Refusal
from gateway.store.hub_health import HubHealth


@dataclass(frozen=True)
class Estfeed(AreaSource):
    party: str
    cache: AreaCache

    @property
    def health(self) -> HubHealth:
        return self.cache.health

    def reason_to_refuse(self, area: Area, party: str, tso: str) -> str | None:
        is_own = party == area.brp == self.party
        return None if is_own else f"This gateway answers only {self.party}, about its own area"

    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        record = self.cache.get(area, period, page)
        return Latest(record.revision, record.as_of)

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Download each commodity's area, even if the other fails."""
        copied, refusals = [], dict[Area, Refusal]()
        moved = []
        for number, commodity in enumerate(Commodity):
            progress(number, len(Commodity))
            area = Area(self.party, commodity)
            other_source = self.cache.other_source(area)
            try:
                copied.append(f"{self.cache.sync(area, accept)} {commodity} items")
                if other_source:
                    moved.append(f"moved the {commodity} area from {other_source} to this hub")
            except Refusal as refusal:
                refusals[area] = refusal
        summary = [f"copied {' and '.join(copied)}"] * bool(copied) + moved
        summary += [f"{area.commodity}: {refusal}" for area, refusal in refusals.items()]
        # Only now is it known whether a refused party trades only the other commodity.
        ignored = [
            self.cache.ignore_if_not_traded(area, refusal) for area, refusal in refusals.items()
        ]
        if not all(ignored):
            raise HubFailure("; ".join(summary))
        self.health.synced()
        return "; ".join(summary)
