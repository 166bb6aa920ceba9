"""Balance areas as Estfeed has them.

The hub is asked for the whole area over many years, and its answer is stored as a copy before any
of it is used. So a failure is never taken for data, the hub's cutting of dates changes nothing,
and one reading serves every question.
"""

from collections.abc import Callable
from dataclasses import dataclass

from gateway.estonia.areas import explaining
from gateway.estonia.estfeed.area_cache import AreaCache
from gateway.estonia.source import AreaSource, Latest
from gateway.hubs.retry import HubFailure
from gateway.model.balance import Area, Commodity
from gateway.model.explanation import Explanation
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Refusal
from gateway.store.estonia import spans
from gateway.store.hub_health import HubHealth


@dataclass(frozen=True)
class Estfeed(AreaSource):
    party: str
    cache: AreaCache
    is_single_party = True

    @property
    def health(self) -> HubHealth:
        return self.cache.health

    def refusal_of(self, area: Area, asker: str) -> str | None:
        is_own = asker == area.brp == self.party
        return None if is_own else f"This gateway answers only {self.party}, about its own area"

    def latest(self, area: Area, question: Period, page: Page | None) -> Latest:
        read = self.cache.copy_for(area, question, page)
        return Latest(read.revision, read.as_of)

    def explanation(self, area: Area, point: str) -> Explanation:
        number, as_of = self.latest(area, Period(now := self.cache.clock(), now), None)
        found = self.history.items(area, number, spans.of_point(point), None)
        return Explanation(point, tuple(explaining.from_items(found.items)), as_of)

    def sync(self, progress: Callable[[int, int], None], accept: bool = False) -> str:
        """Each commodity gets its turn, whatever becomes of the other."""
        copied, refusals = [], dict[Area, Refusal]()
        for number, commodity in enumerate(Commodity):
            progress(number, len(Commodity))
            area = Area(self.party, commodity)
            try:
                copied.append(f"{self.cache.sync(area, accept)} {commodity} items")
            except Refusal as refusal:
                refusals[area] = refusal
        said = [f"copied {' and '.join(copied)}"] * bool(copied)
        said += [f"{area.commodity}: {refusal}" for area, refusal in refusals.items()]
        # Judged only now: a refusal is no fault if the party turns out to be in the other market.
        excused = [self.cache.excuse(area, refusal) for area, refusal in refusals.items()]
        if not all(excused):
            raise HubFailure("; ".join(said))
        self.health.synced()
        return "; ".join(said)
