"""What this version of FIS does, where its OpenAPI file or its source differs from our tables."""

import re
from collections import defaultdict
from typing import NamedTuple

from gateway.model.flexibility import PartyType

NAME = "FIS"
VERSION = "2026-06-08"
API_PATH = "/api/v1/"
AUTH_PATH = "/auth/v1/"
# Every point and unit at FIS has an id of this form: a GSRN or a version 4 UUID.
ID_PATTERN = re.compile("[1-9][0-9]{17}|.{14}4.{4}[89ab].{16}")
# In the WWW-Authenticate header of the 400 that refuses a token.
INVALID_TOKEN = 'error="invalid_token"'
OPERATOR = PartyType.FLEXIBILITY_INFORMATION_SYSTEM_OPERATOR
# The types of party that may use each lookup. Any other gets 401.
LOOKUP_ROLES = {
    "controllable_unit/lookup": (OPERATOR, PartyType.SERVICE_PROVIDER),
    "entity/lookup": (OPERATOR, PartyType.ORGANISATION),
}
# The two fields of an event that name a resource. If one has an `eq` filter, FIS answers through a
# function. It then drops the other filters on that field, and fails if both fields have one.
EVENT_RESOURCES = ("source", "subject")
# An event's and a notice's `type` is an `ltree` in FIS, for which PostgreSQL has no LIKE.
LTREE_FIELD = "type"
# FIS turns `valid_at` into these parameters, and so overwrites any that the request has.
REPLACED_BY_VALID_AT = ("valid_from", "or", "and")


class FieldDifferences(NamedTuple):
    missing: tuple[str, ...] = ()  # Fields in FIS's manual, but not in its OpenAPI file.
    optional: tuple[str, ...] = ()  # Fields that a reply may leave out.


# By the name of the resource. Most have none.
FIELD_DIFFERENCES = defaultdict(
    FieldDifferences,
    accounting_point_end_user=FieldDifferences(missing=("id", "recorded_at", "recorded_by")),
    notice=FieldDifferences(optional=("source",)),
)
