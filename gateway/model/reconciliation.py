"""A BRP's own files, and where they disagree with its area."""

from collections.abc import Collection
from datetime import date, datetime
from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.balance import Context
from gateway.model.period import Period


class FindingKind(StrEnum):
    NOT_SUPPLIED = auto()
    NO_CONTRACT = auto()
    OTHER_CUSTOMER = auto()
    OTHER_SUPPLIER = auto()
    OTHER_COUNT = auto()
    OTHER_QUANTITY = auto()
    # The report's quantities could not be checked.
    NOT_COMPARED = auto()


class FileToCheck(NamedTuple):
    context: Context
    period: Period
    file: object
    revision: int | None = None
    # The partner format that reads the file.
    partner: str | None = None


class Contract(NamedTuple):
    """Its dates are as in the file, and may be naive local times."""

    point: str
    start: date | datetime
    end: date | datetime | None
    customer: str | None
    supplier: str | None
    grid_operator: str | None


class ReportRow(NamedTuple):
    supplier: str | None
    grid_operator: str
    start: date | datetime
    given: float
    taken: float
    points: int
    net_given: float | None = None
    net_taken: float | None = None


class Finding(NamedTuple):
    """About a point, or about a group of the area."""

    kind: FindingKind
    period: Period
    point: str | None = None
    contract_customer: str | None = None
    market_customer: str | None = None
    contract_supplier: str | None = None
    market_supplier: str | None = None
    is_added: bool | None = None
    grid_operator: str | None = None
    supplier: str | None = None
    reported_points: int | None = None
    points: int | None = None
    reported_given: float | None = None
    reported_taken: float | None = None
    given: float | None = None
    taken: float | None = None
    at_stake: float | None = None
    missing: int | None = None
    estimated: int | None = None
    note: str | None = None
    reported_net_given: float | None = None
    reported_net_taken: float | None = None
    net_given: float | None = None
    net_taken: float | None = None

    @property
    def subject(self) -> str:
        sign = "+" if self.is_added else "-"
        return self.point or " ".join(filter(None, [sign, self.grid_operator, self.supplier]))

    @property
    def sides(self) -> tuple[str, str]:
        """What the file has, and what the market has, in a few words."""
        if self.kind is FindingKind.OTHER_COUNT:
            return f"{self.reported_points} points", f"{self.points} points"
        if self.kind in (FindingKind.OTHER_QUANTITY, FindingKind.NOT_COMPARED):
            reported = f"{self.reported_given} in, {self.reported_taken} out"
            stored = f"{self.given} in, {self.taken} out"
            if self.reported_net_given is not None:
                reported += f" (net {self.reported_net_given}, {self.reported_net_taken})"
                stored += f" (net {self.net_given}, {self.net_taken})"
            return reported, stored + " so far" * bool(self.missing)
        contract = " ".join(filter(None, [self.contract_customer, self.contract_supplier]))
        if self.kind is FindingKind.NOT_SUPPLIED:
            return contract or "a contract", ""
        market = " ".join(filter(None, [self.market_customer, self.market_supplier]))
        return contract, market or "a supply"


class Findings(NamedTuple):
    """`items` is a tuple, unless there are so many that they are read from a temporary file."""

    items: Collection[Finding]
    note: str | None = None
    as_of: datetime | None = None
    revision: int | None = None

    @property
    def not_compared(self) -> int:
        """How many items are periods that could not be checked, rather than findings."""
        return sum(each.kind is FindingKind.NOT_COMPARED for each in self.items)
