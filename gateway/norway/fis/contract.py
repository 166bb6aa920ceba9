"""Where this version of FIS's OpenAPI file differs from our tables."""

import re
from typing import NamedTuple

NAME = "FIS"
VERSION = "2026-06-08"
API_PATH, AUTH_PATH = "/api/v1/", "/auth/v1/"
# Every point and unit at FIS has an id of this form: a GSRN or a version 4 UUID.
ID_PATTERN = re.compile("[1-9][0-9]{17}|.{14}4.{4}[89ab].{16}")


class Fields(NamedTuple):
    # Fields that FIS can filter with `eq`. The gateway applies all other filters itself.
    filters: tuple[str, ...] = ("id",)
    missing: tuple[str, ...] = ()  # Fields in FIS's manual, but not in its OpenAPI file.
    optional: tuple[str, ...] = ()  # Fields that a reply may leave out.


_APPLICATION = "service_providing_group_product_application"
RESOURCES = {
    "accounting_point_end_user": Fields(
        ("accounting_point_id", "end_user_id"), missing=("id", "recorded_at", "recorded_by")
    ),
    "accounting_point_balance_responsible_party": Fields(
        ("accounting_point_id", "balance_responsible_party_id")
    ),
    "notice": Fields(("id", "party_id"), optional=("source",)),
    "notification": Fields(("id", "event_id", "party_id")),
    "event": Fields(),
    f"{_APPLICATION}_comment": Fields(("id", f"{_APPLICATION}_id")),
    f"{_APPLICATION}_comment_history": Fields(
        ("id", f"{_APPLICATION}_id", f"{_APPLICATION}_comment_id")
    ),
}
