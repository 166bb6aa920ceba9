"""Callers, and the roles that a party has on a point."""

from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.period import Period

OPERATOR = "operator"


class Caller(NamedTuple):
    """One party in one role. The gateway's own operator is no party.

    `identity` numbers the client. A command has no client, and acts as the gateway itself: 0.
    """

    role: str
    party: str | None = None
    identity: int = 0


class PointRole(StrEnum):
    CUSTOMER = auto()
    GRID_OPERATOR = auto()
    GRID_OPERATOR_BRP = auto()
    SUPPLIER = auto()
    SUPPLIER_BRP = auto()


class AgreementType(StrEnum):
    GRID = auto()
    BORDER_GRID = auto()
    SUPPLY = auto()
    PORTFOLIO = auto()
    NAMED_SUPPLIER = auto()
    GENERAL_SERVICE = auto()
    BORDER_SUPPLY = auto()
    AGGREGATION = auto()
    JOINT_INVOICE = auto()


class Relation(NamedTuple):
    """A party's role on a point for a period, and the kind of agreement behind it."""

    party: str
    period: Period
    role: PointRole = PointRole.CUSTOMER
    basis: AgreementType | None = None
