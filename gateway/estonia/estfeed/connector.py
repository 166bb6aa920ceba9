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
    """The hub as a source of areas. It serves only `party`, the BRP whose credentials it uses."""

    party: str
    cache: AreaCache

    @property
    def health(self) -> HubHealth:
        return self.cache.health

    def reason_to_refuse(self, area: Area, party: str, tso: str) -> str | None:
        if party == self.party and area.brp == self.party:
            return None
        return f"This gateway answers only {self.party}, about its own area"

    def latest(self, area: Area, period: Period, page: Page | None) -> Latest:
        record = self.cache.get(area, period, page)
        return Latest(record.revision, record.as_of)

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Download each commodity's area, even if the other fails, and return a summary.

        With `accept`, an area is stored even if many of its points have vanished.
        """
        copied = []
        moved = []
        refusals: dict[Area, Refusal] = {}
        for done, commodity in enumerate(Commodity):
            progress(done, len(Commodity))
            area = Area(self.party, commodity)
            other_source = self.cache.other_source(area)
            try:
                item_count = self.cache.sync(area, accept)
            except Refusal as refusal:
                refusals[area] = refusal
                continue
            copied.append(f"{item_count} {commodity} items")
            if other_source:
                moved.append(f"moved the {commodity} area from {other_source} to this hub")

        parts = [f"copied {' and '.join(copied)}"] if copied else []
        parts += moved
        parts += [f"{area.commodity}: {refusal}" for area, refusal in refusals.items()]
        summary = "; ".join(parts)

        # Only after both is it known whether a refused party trades only the other commodity.
        has_failed = False
        for area, area_refusal in refusals.items():
            if not self.cache.ignore_if_not_traded(area, area_refusal):
                has_failed = True
        if has_failed:
            raise HubFailure(summary)
        self.health.synced()
        return summary
