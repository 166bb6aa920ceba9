"""Agreements, the balance areas that follow from them, and the questions asked of an area."""

from datetime import date, datetime, time
from enum import StrEnum, auto
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model.calendar import Calendar
from gateway.model.listing import Page
from gateway.model.party import AgreementType, PointRole, Relation
from gateway.model.period import Period

TALLINN = Calendar(ZoneInfo("Europe/Tallinn"))
_GAS_DAYS = TALLINN._replace(day_starts_at=time(7))

GRID_AGREEMENTS = frozenset({AgreementType.GRID, AgreementType.BORDER_GRID})
POINT_AGREEMENTS = GRID_AGREEMENTS | {AgreementType.SUPPLY}
PARTY_AGREEMENTS = frozenset({AgreementType.PORTFOLIO, AgreementType.NAMED_SUPPLIER})
# In place of a customer or a supplier that the hub does not name.
UNNAMED = ""


class Commodity(StrEnum):
    ELECTRICITY = auto()
    GAS = auto()

    @cached_property
    def calendar(self) -> Calendar:
        return _GAS_DAYS if self is Commodity.GAS else TALLINN


class PointType(StrEnum):
    REGULAR = auto()
    BORDER = auto()


class Action(StrEnum):
    ADDED = auto()
    REMOVED = auto()


class Agreement(NamedTuple):
    """An agreement between a provider and a customer. One of PARTY_AGREEMENTS has no point."""

    commodity: Commodity
    point: str | None
    type: AgreementType
    provider: str
    customer: str
    period: Period

    @property
    def identity(self) -> tuple[AgreementType, str, str, datetime]:
        """Its key among the agreements of its commodity and point."""
        return self.type, self.provider, self.customer, self.period.start


class AgreementEntry(NamedTuple):
    """One row of an import."""

    agreement: Agreement
    reason: str | None = None

    @property
    def removes(self) -> bool:
        """Whether the row deletes its agreement."""
        return self.reason is not None and self.reason.strip().upper().startswith("DELETE")


class Area(NamedTuple):
    """One BRP's balance area in one market."""

    brp: str
    commodity: Commodity


class AreaView(NamedTuple):
    """What a BRP may see of a point. `supplier` is set only if it is in the BRP's chain."""

    point_type: PointType
    customer: str
    grid_operator: str
    grid_brp: str | None
    supplier: str | None = None
    supply_basis: AgreementType | None = None

    @property
    def in_supply_chain(self) -> bool:
        return self.supplier is not None


class AreaSpan(NamedTuple):
    """A period in which a point is in an area with an unchanged view.

    The two flags say whether the point enters the area, or changes sides, at the span's start, and
    whether it leaves, or changes sides, at its end.
    """

    area: Area
    point: str
    period: Period
    view: AreaView
    begins_membership: bool
    ends_membership: bool


class BalanceItem(NamedTuple):
    """An item of `search` or `change`: a point in the area for a period, with its parties."""

    point: str
    point_type: PointType
    in_supply_chain: bool
    period: Period
    customers: tuple[Relation, ...]
    providers: tuple[Relation, ...] | None = None
    action: Action | None = None

    @property
    def customer(self) -> str | None:
        return self.customers[0].party if self.customers else None

    def party(self, role: PointRole) -> str | None:
        """Return the provider that has this role on the point, if the item names one."""
        providers = self.providers or ()
        return next((provider.party for provider in providers if provider.role == role), None)


class Context(NamedTuple):
    """A request's claimed sender, and the area that it is about."""

    commodity: Commodity
    party: str | None = None
    role: str | None = None
    purpose: str | None = None
    brp: str | None = None


class AreaSearch(NamedTuple):
    """The request of `search`."""

    context: Context
    period: Period
    point_types: tuple[PointType, ...] = ()
    page: Page | None = None
    revision: int | None = None


class AreaChanges(NamedTuple):
    """The request of `change`."""

    context: Context
    include_participants: bool
    day: date | None = None
    actions: tuple[Action, ...] = ()
    page: Page | None = None
    revision: int | None = None
