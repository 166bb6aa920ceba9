"""How to split a request for a balance area, so that the hub manages to answer it."""

from typing import NamedTuple

from gateway.model.balance import PointType
from gateway.model.period import Period

# The size in Elering's own example.
_PAGE_SIZE = 500
# Each just under a likely limit: ten years, three, one, a quarter and a month.
_WINDOW_DAYS = (3640, 1090, 364, 88, 27)


class QueryPlan(NamedTuple):
    """How a request is split: into windows of so many `days`, by type of point, and into pages.

    By default it is one request, for the whole period and both types of point, with no paging.
    """

    days: int | None = None
    by_type: bool = False
    page_size: int | None = None

    @property
    def point_types(self) -> list[tuple[PointType, ...]]:
        """The types of point that each request asks for. An empty tuple asks for all."""
        return [(point_type,) for point_type in PointType] if self.by_type else [()]

    @property
    def lightest(self) -> "QueryPlan":
        """The same plan, split both by type of point and into pages."""
        return self._replace(by_type=True, page_size=self.page_size or _PAGE_SIZE)

    def lighter(self) -> "QueryPlan | None":
        """Split by type of point, or else into pages. Return None if both are done already."""
        lighter = self.lightest if self.by_type else self._replace(by_type=True)
        return None if lighter == self else lighter

    def shorter_than(self, period: Period) -> "QueryPlan | None":
        """Use the longest window that is shorter than the period. Return None if none is."""
        # Less one, since a clock change adds an hour or takes one.
        days = (period.until - period.start).days - 1
        shorter = [window for window in _WINDOW_DAYS if window < days]
        return self._replace(days=max(shorter)) if shorter else None

    def longer(self) -> "QueryPlan":
        """Use the next longer window. After the longest, the period is not split at all."""
        longer = [window for window in _WINDOW_DAYS if self.days and window > self.days]
        return self._replace(days=min(longer, default=None))

    def with_smaller_pages(self, most: int | None) -> "QueryPlan | None":
        """Start paging, or shrink the pages. Return None if they cannot be any smaller.

        They shrink to `most`, the hub's stated limit, if that takes a tenth off, and else by half.
        """
        if self.page_size is None:
            return self._replace(page_size=_PAGE_SIZE)
        size = most if most and most <= self.page_size * 0.9 else self.page_size // 2
        return self._replace(page_size=size) if size else None


# Released names.
Plan = QueryPlan
