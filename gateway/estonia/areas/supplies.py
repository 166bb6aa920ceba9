"""How long a supply agreement is in force: the hub ends it with its customer's grid agreement."""

from collections.abc import Sequence

from gateway.model.balance import Agreement
from gateway.model.party import AgreementType
from gateway.model.period import Period

_GRID = AgreementType.GRID


def in_force(supply: Agreement, agreements: Sequence[Agreement]) -> Period | None:
    """The supply agreement's period, cut off where another customer takes the point over.

    None if another has the point throughout. If the agreement's customer never has the point, it
    counts for whoever has it at the agreement's start.
    """
    if _is_undisputed(supply, agreements):  # As nearly all are.
        return supply.period
    grids = [each for each in agreements if each.type is AgreementType.GRID]
    customer = supply.customer
    if all(each.customer != customer for each in grids):
        at_start = (each.customer for each in grids if each.period.contains(supply.period.start))
        customer = next(at_start, customer)
    free = supply.period.subtract(each.period for each in grids if each.customer != customer)
    customers_periods = [each.period for each in grids if each.customer == customer]
    usable = (piece for piece in free if any(map(piece.intersect, customers_periods)))
    return next(usable, free[0] if free else None)


def _is_undisputed(supply: Agreement, agreements: Sequence[Agreement]) -> bool:
    """Whether no other customer has the point at any time of the supply agreement."""
    customer, (start, end) = supply.customer, supply.period
    for other in agreements:
        if other.customer != customer and other.type is _GRID:
            other_start, other_end = other.period
            if (end is None or other_start < end) and (other_end is None or start < other_end):
                return False
    return True


def as_in_force(agreements: Sequence[Agreement]) -> list[Agreement]:
    """One point's agreements, with each supply agreement cut to when it is in force."""
    result = []
    for each in agreements:
        period = in_force(each, agreements) if each.type is AgreementType.SUPPLY else each.period
        if period:
            result.append(each if period is each.period else each._replace(period=period))
    return result
