"""The controllable unit lookup, row by row of Elhub's decision table."""

from datetime import datetime, timedelta

import pytest
import zeep
from lxml import etree
from zeep.wsse import UsernameToken

from tests.support.api import broken, elements, ok
from tests.support.commands import serving
from tests.support.estonia import ALPHA
from tests.support.norway import END_USERS, ONE_OF_EACH, OTHER_SP, SP, end_user_row, gsrn, unit_id

FIRM, STRANGER, PERSON = "910000001", "910000999", "02836200002"
FOUND = {
    "accounting_point": {"id": 1, "business_id": gsrn(1)},
    "end_user": {"id": 101},
    "controllable_units": [
        {
            "id": 1,
            "business_id": unit_id(1),
            "name": "Heat pump",
            "technical_resources": [{"id": 1, "name": "Compressor"}],
        },
        {"id": 13, "business_id": unit_id(13), "name": "Battery", "technical_resources": []},
    ],
}
VERSIONS = pytest.mark.parametrize("version", ["v0", "v1"])
DECISION_TABLE = {
    "unit: does not exist": (FIRM, {"controllable_unit": unit_id(99)}, 404, None),
    "unit: wrong end user": (STRANGER, {"controllable_unit": unit_id(1)}, 403, None),
    "unit: right end user": (FIRM, {"controllable_unit": unit_id(13)}, 200, [13]),
    "point: does not exist": (FIRM, {"accounting_point": gsrn(99)}, 404, None),
    "point: wrong end user": (STRANGER, {"accounting_point": gsrn(1)}, 403, None),
    "point: no units": ("910000011", {"accounting_point": gsrn(11)}, 200, []),
    "point: units": (FIRM, {"accounting_point": gsrn(1)}, 200, [1, 13]),
    "a terminated unit": ("910000005", {"controllable_unit": unit_id(14)}, 404, None),
    "a point with a terminated unit": ("910000005", {"accounting_point": gsrn(5)}, 200, [5]),
    "a former end user": ("910000003", {"accounting_point": gsrn(3)}, 403, None),
    "a future end user": ("910000025", {"accounting_point": gsrn(2)}, 403, None),
}


@VERSIONS
@pytest.mark.parametrize("row", DECISION_TABLE)
def test_the_decision_table(sample_norway, version, row):
    end_user, target, status, units = DECISION_TABLE[row]
    reply = sample_norway.look_up(end_user, version, **target)
    assert reply.status_code == status
    if units is None:
        assert reply.json["code"] == f"HTTP{status}"
        assert list(reply.json) == ["code", "message", "details", "hint"]
    else:
        assert [each["id"] for each in reply.json["controllable_units"]] == units


def test_the_reply_names_the_point_the_end_user_and_the_resources(sample_norway):
    reply = sample_norway.look_up(f" {FIRM} ", accounting_point=gsrn(1))
    assert ok(reply) == FOUND


@pytest.mark.parametrize(
    ("version", "end_user", "point", "status"),
    [
        ("v0", PERSON, 2, 200),
        ("v0", PERSON[:6] + "99999", 2, 403),
        ("v0", PERSON[:6], 2, 400),
        ("v1", PERSON[:6], 2, 200),
        ("v1", "010101", 2, 403),
        ("v1", PERSON, 2, 400),
        ("v1", FIRM[:6], 1, 403),
    ],
)
def test_v0_takes_the_identity_number_and_v1_the_birth_date(
    sample_norway, version, end_user, point, status
):
    reply = sample_norway.look_up(end_user, version, OTHER_SP, accounting_point=gsrn(point))
    assert reply.status_code == status
    assert end_user not in reply.text


@VERSIONS
@pytest.mark.parametrize(
    ("end_user", "target", "fault"),
    [
        (None, {"accounting_point": gsrn(1)}, ("GEN-001", "end_user")),
        (int(FIRM), {"accounting_point": gsrn(1)}, ("GEN-002", "end_user")),
        (FIRM, {}, ("CUL-002", "accounting_point")),
        (
            FIRM,
            {"accounting_point": gsrn(1), "controllable_unit": unit_id(1)},
            ("CUL-002", "accounting_point"),
        ),
        (FIRM, {"accounting_point": gsrn(1)[:-1]}, ("GEN-004", "accounting_point")),
        (FIRM, {"accounting_point": gsrn(1)[:-1] + "0"}, ("GEN-005", "accounting_point")),
        (FIRM, {"controllable_unit": "1"}, ("GEN-004", "controllable_unit")),
        (FIRM, {"accounting_point": gsrn(1), "unit": 1}, ("GEN-006", "unit")),
    ],
)
def test_a_malformed_request_gets_400(sample_norway, version, end_user, target, fault):
    reply = sample_norway.look_up(end_user, version, **target)
    assert (broken(reply), reply.json["code"]) == ([fault], "HTTP400")


def test_only_service_providers_and_the_fis_operator_look_up(sample_norway):
    callers = ONE_OF_EACH | {
        "BRP in Estonia": (ALPHA, "OPEN_SUPPLIER"),
        "operator": (None, "operator"),
    }
    statuses = {
        n: sample_norway.look_up(FIRM, who=who, accounting_point=gsrn(1)).status_code
        for n, who in callers.items()
    }
    assert statuses == dict.fromkeys(callers, 403) | {"SP": 200, "FISO": 200}
    assert sample_norway.look_up(FIRM, who={}, accounting_point=gsrn(1)).json["code"] == "HTTP401"


def test_a_403_is_the_same_whoever_the_end_user_is_or_if_there_is_none(norway):
    norway.load(END_USERS, [end_user_row(4, 104, "2025-01-01", "2026-01-01")])
    refusals = {norway.look_up(STRANGER, accounting_point=gsrn(n)).text for n in (1, 2, 4)}
    assert len(refusals) == 1
    assert "HTTP403" in refusals.pop()


def test_the_end_user_changes_at_midnight_in_oslo(norway):
    def statuses(now):
        norway.api.now = datetime.fromisoformat(now)
        return [
            norway.look_up(each, accounting_point=gsrn(2)).status_code
            for each in (PERSON, "910000025")
        ]

    assert statuses("2026-09-30T21:59:59Z") == [200, 403]
    assert statuses("2026-09-30T22:00:00Z") == [403, 200]


def test_twenty_wrong_end_users_a_minute_are_a_partys_limit(norway):
    def status(end_user, who=SP, point=1):
        return norway.look_up(end_user, who=who, accounting_point=gsrn(point)).status_code

    assert {status(FIRM) for _ in range(21)} | {status(FIRM, point=99) for _ in range(21)} == {
        200,
        404,
    }
    assert {status(STRANGER) for _ in range(20)} == {403}
    assert {status(STRANGER), status(FIRM), status(FIRM, norway.another_client(SP))} == {429}
    assert norway.look_up(FIRM, accounting_point=gsrn(1)).headers["Retry-After"] == "60"
    assert status(FIRM, OTHER_SP) == 200
    norway.api.now += timedelta(minutes=1)
    assert status(FIRM) == 200


@VERSIONS
def test_xml_keeps_leading_zeros_and_is_valid(sample_norway, version):
    end_user = PERSON if version == "v0" else PERSON[:6]
    body = elements("LookupControllableUnit", {"end_user": end_user, "accounting_point": gsrn(2)})
    reply = sample_norway.call(
        SP, "POST", "controllable_unit/lookup", body, version, {"Api-Version": "2026-06-08"}
    )
    result = etree.fromstring(reply.data)
    etree.XMLSchema(etree.fromstring(sample_norway.api.http.get("/schema.xsd").data)).assertValid(
        result
    )
    assert result.findtext("{*}end_user/{*}id") == "102"


def test_zeep_gets_the_same_answer_and_norways_fault(sample_norway):
    token = UsernameToken(*sample_norway.api.credentials(*SP))
    with serving(sample_norway.api.database_url) as server:
        look_up = zeep.Client(f"{server.url}/soap?wsdl", wsse=token).service.LookupControllableUnit
        result = look_up(end_user=FIRM, accounting_point=gsrn(1))
        assert zeep.helpers.serialize_object(result, dict) == FOUND
        for end_user, password, code in [
            (STRANGER, token.password, "HTTP403"),
            (FIRM, "guess", "HTTP401"),
        ]:
            token.password = password
            with pytest.raises(zeep.exceptions.Fault) as fault:
                look_up(end_user=end_user, accounting_point=gsrn(1))
            assert fault.value.detail.findtext("{*}ErrorMessage/{*}code") == code
