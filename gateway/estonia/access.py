"""Who may ask about which balance area."""

from datetime import date

from gateway.estonia.register import AgreementRegister
from gateway.model.balance import TALLINN, Area, AreaChanges, AreaSearch
from gateway.model.identifiers import parse_eic
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal

BRP_ROLE = "OPEN_SUPPLIER"


def party_of_client(_register: AgreementRegister, _role: str, text: str) -> str:
    return parse_eic(text)


def permitted_area(
    register: AgreementRegister, caller: Caller, request: AreaSearch | AreaChanges
) -> Area:
    context, is_tso = request.context, caller.party == register.tso
    if not caller.party or not (is_tso or caller.role == BRP_ROLE):
        raise _forbidden(f"Only a BRP in the role {BRP_ROLE}, or the TSO, is answered")
    if context.party not in (None, caller.party) or context.role not in (None, caller.role):
        raise _forbidden(f"The context must be the token's: {caller.party} as {caller.role}")
    if context.brp and not is_tso:
        raise _forbidden("Only the TSO may name the BRP whose area it asks for")
    area = Area(context.brp or caller.party, context.commodity)
    if area.brp != register.tso and not _is_brp(register, area):
        raise _forbidden(
            f"{area.brp} is no BRP for {area.commodity}: it has no portfolio agreement with"
            " the TSO that is current, in the future, or ended within twelve months"
        )
    return area


def _is_brp(register: AgreementRegister, area: Area) -> bool:
    earliest = area.commodity.calendar.start_of(_a_year_before(TALLINN.date_of(register.clock())))
    return any(period.until >= earliest for period in register.brp_periods(area))


def _a_year_before(day: date) -> date:
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year - 1, day=28 if is_leap_day else day.day)


def _forbidden(message: str) -> Refusal:
    return Refusal(Cause.FORBIDDEN, message)
