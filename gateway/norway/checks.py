"""The rules of the Norwegian tables that need a function.

Each returns a complaint, or None if the value is valid. The docstrings are the rules as users
read them, on the reference page.
"""

import re
from datetime import datetime

from gateway.model.flexibility import OSLO, PartyType
from gateway.model.identifiers import ORGANISATION_PATTERN, is_person


def is_midnight(instant: datetime | None) -> str | None:
    """Is midnight in Europe/Oslo."""
    is_valid = instant is None or OSLO.starts_a_day(instant)
    return None if is_valid else f"must be midnight in {OSLO.zone}"


def suits_party_type(business_id: str, party_type: PartyType) -> str | None:
    """An end user has an organisation number or a national identity number. Another party has a
    GLN, an EIC or an organisation number."""
    if party_type is not PartyType.END_USER:
        complaint = "must be a GLN, an EIC or an organisation number for this type of party"
        return complaint if is_person(business_id) else None
    is_valid = is_person(business_id) or re.fullmatch(ORGANISATION_PATTERN, business_id)
    return None if is_valid else "must be an organisation or identity number for an end user"


def is_point_or_unit(point: str | None, unit: str | None) -> str | None:
    """Exactly one of accounting_point and controllable_unit is given."""
    if point and unit:
        return "and controllable_unit are both given; give one of them"
    return None if point or unit else "or controllable_unit is required"
