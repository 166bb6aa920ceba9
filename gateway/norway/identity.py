"""Maps an API client to its party in the register."""

from gateway.model.flexibility import Asker, Party, PartyType
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.services import Norway
from gateway.store.norway import parties

# By the length of the business id. FIS has no party name for a national identity number.
_ID_TYPES = {9: "org", 13: "gln", 16: "eic_x"}


def find_party(norway: Norway, text: str | None, role: str) -> Party | None:
    """Return the party whose id is `text`, if its type matches the role."""
    if not (text and text.isdecimal()) or len(text) > 19 or int(text).bit_length() > 63:
        return None
    party = parties.find(norway.database, int(text))
    return party if party and party.type == role else None


def check_party(norway: Norway, caller: Caller) -> None:
    """Refuse a caller whose party is not of its role's type, which an import may have changed."""
    if not find_party(norway, caller.party, caller.role):
        raise Refusal(Cause.FORBIDDEN, f"The register has no {caller.role} with this client's id")


def as_asker(norway: Norway, caller: Caller) -> Asker:
    return Asker(int(str(caller.party)), PartyType(caller.role), caller.identity, norway.clock())


def fis_party_name(norway: Norway, caller: Caller) -> str | None:
    """Return the caller's party as FIS names it in the `sub` of an assertion."""
    if not (party := find_party(norway, caller.party, caller.role)):
        return caller.party if norway.fis else None
    kind = _ID_TYPES.get(len(party.business_id))
    return kind and f"no:party:{kind}:{party.business_id}:{caller.role}"
