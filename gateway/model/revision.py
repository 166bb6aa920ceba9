"""An area's revisions, and what differs between two of them."""

from datetime import datetime
from typing import NamedTuple

from gateway.model.balance import BalanceItem, Context
from gateway.model.listing import Page


class Revision(NamedTuple):
    """`point_count` and `effective_from` are those of its difference from the one before."""

    number: int
    recorded_at: datetime
    point_count: int
    effective_from: datetime

    @property
    def reaches_back(self) -> bool:
        return self.effective_from < self.recorded_at


class PointDifference(NamedTuple):
    point: str
    effective_from: datetime
    before: tuple[BalanceItem, ...]
    after: tuple[BalanceItem, ...]


class AreaRevisions(NamedTuple):
    context: Context
    page: Page | None = None


class AreaDifference(NamedTuple):
    """`is_owed` marks a delivery's request, which may start from any stored revision.

    With `is_restore`, it also lists the points that a restore has taken away.
    """

    context: Context
    from_revision: int
    to_revision: int | None = None
    effective_before: datetime | None = None
    page: Page | None = None
    is_owed: bool = False
    is_restore: bool = False
