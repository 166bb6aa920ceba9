"""The accounting point adapter, against the contract that FIS publishes."""

import re

import jsonschema
import pytest
import yaml

from tests.support import emif
from tests.support.api import ok
from tests.support.emif import HUB_ONLY
from tests.support.hubs import relay
from tests.support.norway import END_USERS, FISO, end_user_row, gsrn, midnight
from tests.support.reference import reference
from tests.support.samples import sample

SINCE = "valid_from=2020-01-01T00:00:00+01:00"


def read(norway, point, query=SINCE, key="key"):
    headers = {"Authorization": f"Bearer {key}", "Accept": "application/xml"}
    return norway.api.http.get(f"/adapter/accounting_point/{point}?{query}", headers=headers)


def test_a_point_comes_from_the_hub(connect):
    assert ok(read(connect(), HUB_ONLY)) == sample("adapter-reply")


def test_replies_keep_to_the_contract_with_extra_attributes_forbidden(connect, hub):
    schemas = yaml.safe_load(reference("elhub-flex/adapter.openapi.yaml").read_text())[
        "components"
    ]["schemas"]
    for schema in schemas.values():
        schema["additionalProperties"] = False
        for each in schema["properties"].values():
            each["type"] = [each["type"], "null"] if each.get("nullable") else each["type"]
    contract = schemas["accounting_point"] | {"components": {"schemas": schemas}}
    for norway, points in [
        (connect(elhub_history_days=999), (2, 4, 101, 102)),
        (connect(elhub_url=""), (3, 6)),
    ]:
        for point in points:
            jsonschema.validate(
                ok(read(norway, gsrn(point))), contract, format_checker=jsonschema.FormatChecker()
            )


def test_neighbours_are_joined_and_the_period_picks_without_cutting(connect):
    norway = connect(elhub_url="")
    norway.load(END_USERS, [end_user_row(2, 102, "2024-01-01", "2025-01-01")])
    person = {
        "business_id": "02836200002",
        "entity_type": "person",
        "valid_from": midnight("2024-01-01"),
        "valid_to": midnight("2026-10-01"),
    }
    assert ok(read(norway, gsrn(2), "valid_from=2026-01-01&valid_to=2026-10-01"))["end_user"] == [
        person
    ]
    assert [
        each["entity_type"]
        for each in ok(read(norway, gsrn(2), "valid_from=2026-10-01"))["end_user"]
    ] == ["organisation"]


def test_directions(connect, hub):
    norway = connect()
    kinds = {"2024-01-01": "E17", "2024-02-01": "E20", "2024-03-01": "E19", "2024-04-01": "E18"}
    hub.queue(
        hub.gln,
        emif.notification(*(emif.payload(5, midnight(d), kind=k) for d, k in kinds.items())),
    )
    assert [
        (each["direction"], each["valid_from"], each["valid_to"])
        for each in ok(read(norway, gsrn(5)))["energy_direction"]
    ] == [
        (["consumption"], midnight("2024-01-01"), midnight("2024-02-01")),
        (["consumption", "production"], midnight("2024-03-01"), midnight("2024-04-01")),
        (["production"], midnight("2024-04-01"), midnight("2025-01-01")),
        (["consumption"], midnight("2025-01-01"), None),
    ]


@pytest.mark.parametrize(("ignores", "queries"), [(None, 2), ("period", 3)])
def test_the_whole_period_is_asked_of_the_hub(connect, hub, ignores, queries):
    """The last query finds that the point did not exist before 2025."""
    hub.order(ignores=ignores)
    users = ok(read(connect(), gsrn(102)))["end_user"]
    assert [(each["business_id"], each["valid_from"], each["valid_to"]) for each in users] == [
        ("910000102", midnight("2025-01-01"), midnight("2026-04-01")),
        ("15859000102", midnight("2026-04-01"), None),
    ]
    assert hub.calls("RequestDataFromElhub") == queries


def test_what_lies_ahead_is_asked_too(connect, hub):
    norway = connect()
    norway.api.now = norway.api.now.replace(month=2)
    hub.order(ignores="period")
    users = ok(read(norway, gsrn(102), "valid_from=2026-02-01"))["end_user"]
    assert [each["business_id"] for each in users] == ["910000102", "15859000102"]


def test_a_period_that_the_hub_does_not_cover_is_a_failure(connect, hub):
    norway = connect()
    hub.order(ignores="time")
    reply = read(norway, gsrn(102), "valid_from=2026-03-31")
    assert (reply.status_code, "history at 2026-03-31T21:59:59Z" in reply.text) == (502, True)
    assert len(ok(read(norway, gsrn(102), "valid_from=2026-04-01"))["end_user"]) == 1


def test_a_snapshot_of_the_past_with_no_end_leaves_the_present_alone(connect, hub):
    hub.order(ignores="period")
    with relay(
        hub.url, lambda reply: re.sub(rb"<n1:EndOfOccurrence>.*?Occurrence>", b"", reply)
    ) as url:
        users = ok(read(connect(signed=False, elhub_url=url), gsrn(102)))["end_user"]
    assert [each["valid_to"] for each in users] == [midnight("2026-04-01"), None]


@pytest.mark.parametrize(
    ("status", "words", "point", "query", "key"),
    [
        (404, "no such", "707057500000009990", SINCE, "key"),
        (400, "valid_from is required", HUB_ONLY, "", "key"),
        (401, "wrong", HUB_ONLY, SINCE, "köy"),
        pytest.param(400, "must match", "7070", SINCE, "key", id="ADAPTER-001"),
        pytest.param(
            400, "after", HUB_ONLY, f"{SINCE}&valid_to=2019-01-01", "key", id="ADAPTER-002"
        ),
    ],
)
def test_errors_are_plain_text(connect, status, words, point, query, key):
    reply = read(connect(), point, query, key)
    assert (reply.status_code, reply.mimetype, words in reply.text) == (status, "text/plain", True)


def test_a_failing_hub_is_no_404_and_only_the_key_opens_the_adapter(connect, hub):
    norway = connect()
    hub.order(status=404)
    assert read(norway, gsrn(1)).status_code == 502
    assert (
        read(norway, gsrn(1), key=norway.api.bearer(*FISO)["Authorization"][7:]).status_code == 401
    )
    assert read(connect(adapter_key=""), gsrn(1), key="").status_code == 403
