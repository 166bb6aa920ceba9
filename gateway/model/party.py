"""Callers, and the roles that a party has on a point."""

from enum import StrEnum, auto
from typing import NamedTuple

from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal

OPERATOR = "operator"


class Caller(NamedTuple):
    """Who sends a request: one party in one role. The gateway's own operator has no party.

    `identity` is the client's number. It is 0 for a command, which acts as the gateway itself.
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


def operators_only() -> Refusal:
    return Refusal(Cause.FORBIDDEN, f"This is only for a client in the role {OPERATOR}")
