"""The handlers of `search` and `change`."""

from gateway.estonia.register import AgreementRegister
from gateway.model.balance import (
    TALLINN,
    Action,
    Area,
    AreaChanges,
    AreaSearch,
    BalanceItem,
    PointType,
)
from gateway.model.listing import Listing


def search(register: AgreementRegister, area: Area, request: AreaSearch) -> Listing[BalanceItem]:
    point_types = set(request.point_types or PointType)
    return register.search(area, request.period, point_types, request.page)


def change(register: AgreementRegister, area: Area, request: AreaChanges) -> Listing[BalanceItem]:
    day = request.day or TALLINN.date_of(register.clock())
    # Agreements start and end only as a market day starts, so all of a day's changes lie there.
    at = area.commodity.calendar.start_of(day)
    actions = set(request.actions or Action)
    return register.changes(area, at, actions, request.page, request.include_participants)
