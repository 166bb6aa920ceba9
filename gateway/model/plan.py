"""How to split a request for a balance area, so that the hub manages to answer it."""

from typing import NamedTuple

from gateway.model.balance import PointType
from gateway.model.period import Period

# The size in Elering's own example.
_PAGE_SIZE = 500
# Each just under a likely limit: ten years, three, one, a quarter and a month.
_DAYS = (3640, 1090, 364, 88, 27)


class QueryPlan(NamedTuple):
    """By default one request: the whole period, both types of point, and no paging."""

    days: int | None = None
    by_type: bool = False
    page_size: int | None = None

    @property
    def point_types(self) -> list[tuple[PointType, ...]]:
        return [(each,) for each in PointType] if self.by_type else [()]

    @property
    def lightest(self) -> "QueryPlan":
        return self._replace(by_type=True, page_size=self.page_size or _PAGE_SIZE)

    def lighter(self) -> "QueryPlan | None":
        """Split by point type, then into pages. None if both are done."""
        lighter = self.lightest if self.by_type else self._replace(by_type=True)
        return None if lighter == self else lighter

    def shorter_than(self, period: Period) -> "QueryPlan | None":
        # Less one, since a clock change adds an hour or takes one.
        days = (period.until - period.start).days - 1
        return next((self._replace(days=each) for each in _DAYS if each < days), None)

    def longer(self) -> "QueryPlan":
        longer = (each for each in reversed(_DAYS) if self.days and each > self.days)
        return self._replace(days=next(longer, None))

    def with_smaller_pages(self, most: int | None) -> "QueryPlan | None":
        if self.page_size is None:
            return self._replace(page_size=_PAGE_SIZE)
        size = most if most and most <= self.page_size * 0.9 else self.page_size // 2
        return self._replace(page_size=size) if size else None


# Released names.
Plan = QueryPlan
