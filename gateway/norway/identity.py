"""Maps an API client to its party in the register."""

from gateway.model.flexibility import Asker, Party, PartyType
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.services import Norway
from gateway.store.norway import parties

# FIS's word for each type of business id. It has no party name for a national identity number.
_ID_TYPE_BY_LENGTH = {9: "org", 13: "gln", 16: "eic_x"}


def find_party(norway: Norway, text: str | None, role: str) -> Party | None:
    """Return the party whose id is `text`, if its type matches the role."""
    if not (text and _is_row_id(text)):
        return None
    party = parties.find(norway.database, int(text))
    return party if party and party.type == role else None


def _is_row_id(text: str) -> bool:
    """Return whether the text is a number that fits a signed 64-bit column."""
    return text.isdecimal() and len(text) <= 19 and int(text) < 2**63


def check_party(norway: Norway, caller: Caller) -> None:
    """Refuse a caller whose party is not of its role's type, which an import may have changed."""
    if not find_party(norway, caller.party, caller.role):
        raise Refusal(Cause.FORBIDDEN, f"The register has no {caller.role} with this client's id")


def as_asker(norway: Norway, caller: Caller) -> Asker:
    """Convert a caller that has passed `check_party`."""
    return Asker(
        party_id=int(str(caller.party)),
        party_type=PartyType(caller.role),
        identity=caller.identity,
        now=norway.clock(),
    )


def fis_party_name(norway: Norway, caller: Caller) -> str | None:
    """Return the caller's party as FIS names it in the `sub` of an assertion."""
    party = find_party(norway, caller.party, caller.role)
    if party is None:
        # When FIS is the source, a client's party is such a name already.
        return caller.party if norway.fis else None
    id_type = _ID_TYPE_BY_LENGTH.get(len(party.business_id))
    if id_type is None:
        return None
    return f"no:party:{id_type}:{party.business_id}:{caller.role}"
