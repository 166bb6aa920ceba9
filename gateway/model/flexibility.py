"""Norway's flexibility market: its register, lookups, relations and comments."""

import re
from datetime import datetime
from enum import StrEnum, auto
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model.calendar import Calendar

OSLO = Calendar(ZoneInfo("Europe/Oslo"))
# The ids that the gateway gives to what it learns from Elhub. No market code is such a number, and
# JavaScript reads them exactly.
ASSIGNED_IDS = range(5 * 10**15, 6 * 10**15)


class PartyType(StrEnum):
    BALANCE_RESPONSIBLE_PARTY = auto()
    END_USER = auto()
    ENERGY_SUPPLIER = auto()
    FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR = auto()
    MARKET_OPERATOR = auto()
    ORGANISATION = auto()
    SERVICE_PROVIDER = auto()
    SYSTEM_OPERATOR = auto()
    THIRD_PARTY = auto()


def parse_fis_party(text: str) -> str:
    """Check a party's name as FIS has it in an assertion, and return it without outer spaces."""
    party = text.strip()
    match = re.fullmatch(
        "no:party:(gln|org|eic_x|uuid):[0-9A-Za-z-]{9,36}:(?P<type>[a-z_]+)", party
    )
    if not match or match["type"] not in PartyType.__members__.values():
        raise ValueError(
            f"must look like no:party:gln:7080009900047:service_provider, not {text!r}"
        )
    return party


class UnitStatus(StrEnum):
    NEW = auto()
    ACTIVE = auto()
    INACTIVE = auto()
    TERMINATED = auto()


class Visibility(StrEnum):
    """Who may read a comment."""

    SAME_PARTY = auto()
    ANY_INVOLVED_PARTY = auto()


class Asker(NamedTuple):
    """A caller whose party is in the register, with the type that it claims."""

    party_id: int
    party_type: PartyType
    identity: int
    now: datetime


class AuditStamp(NamedTuple):
    recorded_at: datetime
    recorded_by: int


class Party(NamedTuple):
    id: int
    type: PartyType
    business_id: str
    name: str | None = None


class GridArea(NamedTuple):
    id: int
    business_id: str
    system_operator_id: int | None


class Point(NamedTuple):
    id: int
    business_id: str


class PointParty(NamedTuple):
    """A point's end user, or its supplier, for a period."""

    point_id: int
    party_id: int
    valid_from: datetime
    valid_to: datetime | None


class PointArea(NamedTuple):
    """A point's grid area for a period."""

    point_id: int
    area_id: int
    valid_from: datetime
    valid_to: datetime | None


class Responsibility(NamedTuple):
    """A supplier's BRP, `party_id`, in one grid area and direction, for a period."""

    supplier_id: int
    area_id: int
    direction: str
    party_id: int
    valid_from: datetime
    valid_to: datetime | None


class Unit(NamedTuple):
    """A controllable unit, which is behind one point."""

    id: int
    business_id: str
    name: str
    point_id: int
    status: UnitStatus


class TechnicalResource(NamedTuple):
    id: int
    name: str
    unit_id: int | None = None


class Contract(NamedTuple):
    """A service provider's contract for a unit, for a period."""

    id: int
    unit_id: int
    party_id: int
    valid_from: datetime
    valid_to: datetime | None


class Application(NamedTuple):
    """A service provider's application to a system operator."""

    id: int
    service_provider_id: int
    system_operator_id: int


class Lookup(NamedTuple):
    """A request for an end user's point and units.

    `end_user` is an organisation number, a national identity number or a birth date.
    """

    end_user: str
    point: str | None = None
    unit: str | None = None


class FoundUnit(NamedTuple):
    id: int
    business_id: str
    name: str
    resources: tuple[TechnicalResource, ...]


class LookupResult(NamedTuple):
    point: Point
    end_user_id: int
    units: tuple[FoundUnit, ...]


class EndUserRelation(NamedTuple):
    """A point's end user for a period. A date that the reader may not see is None."""

    id: int
    point_id: int
    party_id: int
    valid_from: datetime | None
    valid_to: datetime | None
    recorded_at: datetime
    recorded_by: int


class PointBrp(NamedTuple):
    """A point's BRP in one direction, for a period."""

    point_id: int
    party_id: int
    direction: str
    valid_from: datetime
    valid_to: datetime | None


class Notice(NamedTuple):
    id: int
    status: str
    party_id: int
    type: str
    source: str
    recorded_at: datetime
    recorded_by: int


class Comment(NamedTuple):
    id: int
    application_id: int
    created_by: int
    created_at: datetime
    visibility: Visibility
    content: str
    recorded_at: datetime
    recorded_by: int


class CommentVersion(NamedTuple):
    id: int
    comment_id: int
    application_id: int
    created_by: int
    created_at: datetime
    visibility: Visibility
    content: str
    recorded_at: datetime
    recorded_by: int
    replaced_at: datetime | None
    replaced_by: int | None


class Notification(NamedTuple):
    id: int
    acknowledged: bool
    event_id: int
    party_id: int
    recorded_at: datetime
    recorded_by: int


class Event(NamedTuple):
    id: int
    specversion: str
    time: datetime
    type: str
    source: str
    subject: str | None


# Released names.
Found = LookupResult
Stamp = AuditStamp
