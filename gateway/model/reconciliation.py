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
    """The request of `reconcile`."""

    context: Context
    period: Period
    file: object
    revision: int | None = None
    # The partner format that reads the file.
    partner: str | None = None


class OwnContract(NamedTuple):
    """A row of a BRP's own file of contracts. Its dates may be naive local times."""

    point: str
    start: date | datetime
    end: date | datetime | None
    customer: str | None
    supplier: str | None
    grid_operator: str | None


Contract = OwnContract  # Its released name.


class ReportRow(NamedTuple):
    """A row of Elering's balance management report. `start` may be a naive local time."""

    supplier: str | None
    grid_operator: str
    start: date | datetime
    given: float
    taken: float
    points: int
    net_given: float | None = None
    net_taken: float | None = None


class Finding(NamedTuple):
    """A disagreement between the file and the area, about one point or about one group."""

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
        """The point, or else the group: its sign, its grid operator and its supplier."""
        sign = "+" if self.is_added else "-"
        return self.point or _join_given(sign, self.grid_operator, self.supplier)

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
            if self.missing:
                stored += " so far"
            return reported, stored
        contract = _join_given(self.contract_customer, self.contract_supplier)
        if self.kind is FindingKind.NOT_SUPPLIED:
            return contract or "a contract", ""
        market = _join_given(self.market_customer, self.market_supplier)
        return contract, market or "a supply"


def _join_given(*words: str | None) -> str:
    return " ".join(word for word in words if word)


class Findings(NamedTuple):
    """The reply of `reconcile`.

    `items` is a tuple, unless there are so many that they are read from a temporary file.
    """

    items: Collection[Finding]
    note: str | None = None
    as_of: datetime | None = None
    revision: int | None = None

    @property
    def not_compared(self) -> int:
        """How many items are periods that could not be checked, rather than findings."""
        return sum(each.kind is FindingKind.NOT_COMPARED for each in self.items)
