"""Why a point is in or out of a balance area."""

from datetime import datetime
from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.balance import Context
from gateway.model.party import AgreementType
from gateway.model.period import Period


class Side(StrEnum):
    """Which side of a point is the asking BRP's."""

    SUPPLY = auto()
    GRID = auto()
    BOTH = auto()
    NEITHER = auto()
    UNKNOWN = auto()

    @property
    def words(self) -> str:
        return {
            Side.SUPPLY: "In the area, added to it: the supply side is yours",
            Side.GRID: "In the area, subtracted from it: the grid side is yours",
            Side.BOTH: "Not in the area: both sides are yours",
            Side.NEITHER: "Not in the area: neither side is yours",
            Side.UNKNOWN: "Not in the area: the hub does not say why",
        }[self]


class Change(StrEnum):
    """What happened at the start of a Stretch."""

    SUPPLY_STARTED = auto()
    SUPPLY_ENDED = auto()
    SUPPLIER_JOINED_PORTFOLIO = auto()
    SUPPLIER_LEFT_PORTFOLIO = auto()
    GRID_STARTED = auto()
    GRID_ENDED = auto()
    OPERATOR_JOINED_PORTFOLIO = auto()
    OPERATOR_LEFT_PORTFOLIO = auto()
    SUPPLIER_CHANGED = auto()
    SUPPLY_RENEWED = auto()
    CHAIN_CHANGED = auto()
    CUSTOMER_CHANGED = auto()
    OPERATOR_CHANGED = auto()
    GRID_BRP_CHANGED = auto()
    # With the hub as the source, only these are known.
    ADDED = auto()
    REMOVED = auto()

    @property
    def words(self) -> str:
        return self.replace("_", " ").replace("brp", "BRP").replace("portfolio", "your portfolio")


class PointQuestion(NamedTuple):
    """The request of `explain`."""

    context: Context
    point: str


class Stretch(NamedTuple):
    """A period in which nothing about the point changes for the asking BRP."""

    period: Period
    in_area: bool
    side: Side
    causes: tuple[Change, ...] = ()
    customer: str | None = None
    grid_operator: str | None = None
    grid_brp: str | None = None
    supplier: str | None = None
    supply_basis: AgreementType | None = None
    supply_chain: tuple[str, ...] = ()
    grid_chain: tuple[str, ...] = ()


class Explanation(NamedTuple):
    point: str
    stretches: tuple[Stretch, ...]
    as_of: datetime | None = None
