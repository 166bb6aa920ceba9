"""An area's revisions, and what differs between two of them."""

from datetime import datetime
from typing import NamedTuple

from gateway.model.balance import BalanceItem, Context
from gateway.model.listing import Page


class Revision(NamedTuple):
    """One numbered version of an area.

    It changed `point_count` points, and `effective_from` is the earliest instant that it changed.
    """

    number: int
    recorded_at: datetime
    point_count: int
    effective_from: datetime

    @property
    def reaches_back(self) -> bool:
        """Whether it changed a time that had already passed when it was recorded."""
        return self.effective_from < self.recorded_at


class PointDifference(NamedTuple):
    """A point's items in two revisions, which differ from `effective_from` on."""

    point: str
    effective_from: datetime
    before: tuple[BalanceItem, ...]
    after: tuple[BalanceItem, ...]


class AreaRevisions(NamedTuple):
    """The request of `revisions`."""

    context: Context
    page: Page | None = None


class AreaDifference(NamedTuple):
    """The request of `difference`.

    `is_owed` marks a delivery's request, which may start from any stored revision.
    With `is_restore`, it also lists the points that a restore has taken away.
    """

    context: Context
    from_revision: int
    to_revision: int | None = None
    effective_before: datetime | None = None
    page: Page | None = None
    is_owed: bool = False
    is_restore: bool = False
