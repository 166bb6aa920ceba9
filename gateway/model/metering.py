"""Metering data, and the questions asked of it.

`given` enters the grid and `taken` leaves it. Quantities are kWh with three decimals; they are
added only as whole Wh.
"""

from collections.abc import Iterable
from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.balance import TALLINN, Context
from gateway.model.listing import Page, Paging
from gateway.model.period import Period

# The years in which there can be values.
YEARS = Period(TALLINN.start_of(date(2000, 1, 1)), TALLINN.start_of(date(2200, 1, 1)))


class ReadingType(StrEnum):
    MEASURED = auto()
    ESTIMATED = auto()


class Resolution(StrEnum):
    QUARTER = auto()
    HOUR = auto()
    DAY = auto()
    MONTH = auto()


class Amount(NamedTuple):
    """A value in one direction."""

    type: ReadingType
    kwh: float
    m3: float | None = None
    read_at: datetime | None = None


class Reading(NamedTuple):
    """A point's values in the metering period at `start`."""

    start: datetime
    read_at: datetime | None = None
    given: Amount | None = None
    taken: Amount | None = None
    net_given: float | None = None
    net_taken: float | None = None
    net_read_at: datetime | None = None
    resolution: Resolution | None = None


class Series(NamedTuple):
    point: str
    readings: tuple[Reading, ...]


class Run(NamedTuple):
    """Readings of one point that share a resolution."""

    resolution: Resolution | None
    readings: tuple[Reading, ...]


class RunsOfPoint(NamedTuple):
    point: str
    runs: tuple[Run, ...]


class TemplateRow(NamedTuple):
    """A row of a spreadsheet of values.

    `start` may be a naive local time, and an Amount may be all blanks.
    """

    point: str
    start: date | datetime
    read_at: datetime | None
    given: Amount
    taken: Amount
    net_given: float | None
    net_taken: float | None
    resolution: Resolution | None = None


class CurveQuestion(NamedTuple):
    """The request of `metering-data`."""

    context: Context
    period: Period
    points: tuple[str, ...]


class EnergyQuestion(NamedTuple):
    """The request of `energy`."""

    context: Context
    period: Period
    resolution: Resolution | None = None
    breakdown: bool = False
    revision: int | None = None
    closing_id: int | None = None


class Energy(NamedTuple):
    """The sums of one period, for one group of the breakdown or for the whole area.

    Only a group has the fields from `is_added` to `net_taken`, and only the area those from
    `production` to `saldo`. `is_reported` says that Elering's report stands in for some values,
    and `report_outdated` that it was imported when its group had other points.
    """

    start: datetime
    points: int
    missing: int
    estimated: int
    is_added: bool | None = None
    grid_operator: str | None = None
    supplier: str | None = None
    given: float | None = None
    taken: float | None = None
    net_given: float | None = None
    net_taken: float | None = None
    production: float | None = None
    consumption: float | None = None
    net_production: float | None = None
    net_consumption: float | None = None
    saldo: float | None = None
    is_reported: bool | None = None
    report_outdated: bool | None = None


class EnergyListing(NamedTuple):
    """A Listing of Energy. `has_report` says that Elering's report is stored for the period.

    `has_outdated_report` says that the sums of one of the period's days use an outdated one.
    """

    items: Iterable[Energy]
    paging: Paging | None = None
    as_of: datetime | None = None
    revision: int | None = None
    closing_id: int | None = None
    has_report: bool | None = None
    has_outdated_report: bool | None = None


class GapQuestion(NamedTuple):
    """The request of `gaps`.

    `in_sums_only` leaves out the points that the BRP supplies in its own grids, which are in no
    area.
    """

    context: Context
    period: Period
    page: Page | None = None
    in_sums_only: bool = False


class Gap(NamedTuple):
    """A period in which a point lacks values."""

    point: str
    period: Period
