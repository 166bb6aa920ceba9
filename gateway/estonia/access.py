"""Who may ask about which balance area."""

from typing import Protocol

from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Context
from gateway.model.identifiers import parse_eic
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal

BRP_ROLE = "OPEN_SUPPLIER"


class HasContext(Protocol):
    @property
    def context(self) -> Context: ...


def party_of_client(_estonia: Estonia, _role: str, text: str) -> str:
    """Read the party that a new client acts for. In Estonia that is an EIC, whatever the role."""
    return parse_eic(text)


def permitted_area(estonia: Estonia, caller: Caller, request: HasContext) -> Area:
    """Return the area that the request is about, or refuse it.

    A BRP may ask about its own area only. The TSO may ask about any BRP's.
    """
    context = request.context
    tso = estonia.tso
    is_tso = caller.party == tso
    if not caller.party or not (is_tso or caller.role == BRP_ROLE):
        raise _forbidden(f"Only a BRP in the role {BRP_ROLE}, or the TSO, is answered")
    if context.party not in (None, caller.party) or context.role not in (None, caller.role):
        raise _forbidden(f"The context must be the token's: {caller.party} as {caller.role}")
    if context.brp and not is_tso:
        raise _forbidden("Only the TSO may name the BRP whose area it asks for")
    area = Area(context.brp or caller.party, context.commodity)
    if reason := estonia.source.reason_to_refuse(area, caller.party, tso):
        raise _forbidden(reason)
    return area


def _forbidden(message: str) -> Refusal:
    return Refusal(Cause.FORBIDDEN, message)
