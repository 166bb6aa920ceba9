"""Closed months, and what has changed since. Quantities are kWh, signed as in the portfolio."""

from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.balance import Context
from gateway.model.listing import Page, Paging
from gateway.model.metering import Resolution


class CloseMonth(NamedTuple):
    """The request of `close`."""

    context: Context
    # Such as 2026-10.
    month: str
    name: str | None = None
    details: bool = False
    # Who asks, in words. The gateway sets this, and never the request.
    sender: str | None = None

    def sent_by(self, sender: str) -> "CloseMonth":
        return self._replace(sender=sender)


class ClosingsQuestion(NamedTuple):
    """The request of `closings`. With `deleted`, it asks for the deleted ones instead."""

    context: Context
    month: str | None = None
    page: Page | None = None
    details: bool = False
    deleted: bool = False


class Closing(NamedTuple):
    """A month's energy as it stood at one moment. `as_of` is how fresh the hub's data was then."""

    closing_id: int
    month: str
    name: str | None
    closed_at: datetime
    revision: int
    production: float
    consumption: float
    net_production: float | None
    net_consumption: float | None
    saldo: float
    points: int
    missing: int
    estimated: int
    is_reported: bool | None = None
    as_of: datetime | None = None
    report_outdated: bool | None = None
    # None if release 0.3.0 made it on request.
    closed_by: str | None = None
    # The same as `as_of`, in a reply with details. Every reply has `as_of` as a header.
    data_as_of: datetime | None = None
    deleted_at: datetime | None = None
    deleted_by: str | None = None


class ClosingListing(NamedTuple):
    """A Listing of Closing. The three flags say which further columns a sheet needs."""

    items: Iterable[Closing]
    paging: Paging | None = None
    as_of: datetime | None = None
    revision: int | None = None
    has_details: bool | None = None
    has_deleted: bool | None = None
    has_outdated_report: bool | None = None


class CorrectionsBy(StrEnum):
    POINT = auto()
    PERIOD = auto()
    GROUP = auto()
    DAY = auto()


class CorrectionCause(StrEnum):
    """Why a point's share changed: its values, its time, side or supplier, or both."""

    VALUES = auto()
    AREA = auto()
    BOTH = auto()


class CorrectionsQuestion(NamedTuple):
    """The request of `corrections`. With no `to_closing_id`, it compares with the present."""

    context: Context
    closing_id: int
    to_closing_id: int | None = None
    by: CorrectionsBy = CorrectionsBy.POINT
    resolution: Resolution | None = None
    page: Page | None = None
    # By DAY: the point whose days are listed.
    point: str | None = None
    # Whether every added point's row names its supplier.
    details: bool = False


class PortfolioSums(NamedTuple):
    """Quantities as they count in the portfolio. Gas has no net pair."""

    production: float
    consumption: float
    net_production: float | None
    net_consumption: float | None
    saldo: float


class Correction(NamedTuple):
    """A change in a month: the later quantities less the earlier ones.

    It is for the period at `start`, for one point's `day`, for a group if it has `is_added`, or for
    `point`. With none of these, it is for the grid operator's points that the BRP may not see.
    """

    production: float
    consumption: float
    net_production: float | None
    net_consumption: float | None
    saldo: float
    start: datetime | None = None
    point: str | None = None
    grid_operator: str | None = None
    cause: CorrectionCause | None = None
    first_day: date | None = None
    last_day: date | None = None
    supplier: str | None = None
    is_added: bool | None = None
    report_outdated: bool | None = None
    day: date | None = None
    earlier: PortfolioSums | None = None
    later: PortfolioSums | None = None


class CorrectionListing(NamedTuple):
    """A Listing of Correction. The four flags say which further columns a sheet needs."""

    items: Iterable[Correction]
    paging: Paging | None = None
    as_of: datetime | None = None
    revision: int | None = None
    has_suppliers: bool | None = None
    is_by_group: bool | None = None
    is_by_day: bool | None = None
    has_outdated_report: bool | None = None
    # A warning for people, if the later sums rest on a report that is or may be outdated.
    note: str | None = None
