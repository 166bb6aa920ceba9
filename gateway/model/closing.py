"""Closed months, and what has changed since. Quantities are kWh, signed as in the portfolio."""

from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.balance import Context
from gateway.model.listing import Page
from gateway.model.metering import Resolution


class CloseMonth(NamedTuple):
    """The request of `close`."""

    context: Context
    # Such as 2026-10.
    month: str
    name: str | None = None


class ClosingsQuestion(NamedTuple):
    """The request of `closings`."""

    context: Context
    month: str | None = None
    page: Page | None = None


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


class CorrectionsBy(StrEnum):
    POINT = auto()
    PERIOD = auto()


class CorrectionCause(StrEnum):
    """Why a point's share changed: its values, its time or side in the area, or both."""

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


class Correction(NamedTuple):
    """A change in a month: the later quantities less the earlier ones.

    It is for the period at `start`, or for `point`. With neither, it is for all of the grid
    operator's points that the BRP may not see.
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
