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
    own_periods = [grid.period for grid in grids if grid.customer == customer]
    others_periods = [grid.period for grid in grids if grid.customer != customer]
    # Of the pieces that other customers leave, take the first in which this one has the point.
    pieces = supply.period.subtract(others_periods)
    for piece in pieces:
        if any(piece.intersect(period) for period in own_periods):
            return piece
    return pieces[0] if pieces else None


def _is_undisputed(supply: Agreement, agreements: Sequence[Agreement]) -> bool:
    """Whether no other customer has the point at any time of the supply agreement."""
    # This runs for every supply agreement, so it compares the ends itself and builds no Period.
    customer = supply.customer
    start, end = supply.period
    for other in agreements:
        if other.customer != customer and other.type is _GRID:
            other_start, other_end = other.period
            if (end is None or other_start < end) and (other_end is None or start < other_end):
                return False
    return True


def as_in_force(agreements: Sequence[Agreement]) -> list[Agreement]:
    """One point's agreements, with each supply agreement cut to when it is in force."""
    result = []
    for agreement in agreements:
        if agreement.type is not AgreementType.SUPPLY:
            result.append(agreement)
            continue
        period = in_force(agreement, agreements)
        if period is agreement.period:
            result.append(agreement)
        elif period:
            result.append(agreement._replace(period=period))
    return result
