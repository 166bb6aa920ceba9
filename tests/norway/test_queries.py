"""The query syntax of lists."""

import shutil

import pytest

from gateway.messages.loader import built_in_catalogue, load_catalogue
from tests.support.api import Api, broken
from tests.support.estonia import ROOT
from tests.support.norway import BRPS, COMMENTS, END_USERS, FISO, SP, Norway

THREE = "accounting_point_id=in.(1, 2,3)"


@pytest.mark.parametrize(
    ("query", "end_users"),
    [
        ("", [101, 102, 125, 103, 126]),
        ("end_user_id=eq.102", [102]),
        ("end_user_id=neq.102", [101, 125, 103, 126]),
        ("end_user_id=gt.101&end_user_id=lte.103", [102, 103]),
        ("end_user_id=gte.103&end_user_id=lt.126", [125, 103]),
        ("end_user_id=in.()", []),
        ("valid_to=is.null", [101, 125, 126]),
        ("valid_to=neq.2026-05-01", [102]),
        ("valid_from=eq.2026-05-01T00:00:00+02:00", [126]),
        ("valid_from=in.(2026-05-01T00:00%2B02,2026-09-30T22:00Z)", [125, 126]),
        ("valid_at=2026-05-01", [101, 102, 126]),
        ("valid_at=2026-04-30T21:59:59.5 00:00", [101, 102, 103]),
        ("order=end_user_id.desc", [126, 125, 103, 102, 101]),
        ("order=valid_to,end_user_id.desc", [103, 102, 126, 125, 101]),
        ("order=valid_to.desc", [101, 125, 126, 102, 103]),
        ("order=valid_to.desc.nullslast", [102, 103, 101, 125, 126]),
        ("ORDER=End_User_Id&limit=2&offset=1&select=*", [102, 103]),
        ("offset=4", [126]),
        ("limit=0", []),
    ],
)
def test_filters_order_and_paging(sample_norway, query, end_users):
    rows = sample_norway.get(FISO, f"{END_USERS}?{THREE}&{query}")
    assert [row["end_user_id"] for row in rows] == end_users


def test_filters_see_the_masked_dates(sample_norway):
    everything = sample_norway.get(SP, END_USERS)
    assert sample_norway.get(SP, f"{END_USERS}?valid_to=gt.2000-01-01") == []
    assert (
        sample_norway.get(SP, f"{END_USERS}?valid_to=is.null&valid_at=1990-01-01")
        == everything
        != []
    )


def test_text_and_booleans_are_filtered_as_given(norway):
    for content in ("a, (b)", "x' OR 1=1 --", "Ø", "Z"):
        norway.comment(SP, content, visibility="any_involved_party")
    quoted = norway.get(SP, f"""{COMMENTS}?content=in.("a, (b)",x' OR 1=1 --)""")
    assert [row["id"] for row in quoted] == [1, 2]
    assert [row["id"] for row in norway.get(SP, f"{COMMENTS}?order=content")] == [4, 1, 2, 3]
    assert norway.get(SP, "notification?acknowledged=lt.true&acknowledged=in.(false)") == []


REFUSED = [
    ("GEN-006", "end_usr_id", f"{END_USERS}?end_usr_id=eq.1"),
    ("GEN-006", "embed", f"{END_USERS}?embed=end_user"),
    ("GEN-006", "or", f"{END_USERS}?or=(id.eq.1,id.eq.2)"),
    ("GEN-006", "valid_at", f"{COMMENTS}?valid_at=2026-01-01"),
    ("GEN-006", "select", f"{END_USERS}?select=id,first_recorded_at"),
    ("GEN-006", "order", f"{BRPS}?order=id"),
    ("GEN-006", "select", f"{END_USERS}/1?select=id"),
    ("GEN-002", "order", f"{END_USERS}?order=id.sideways"),
    ("GEN-002", "id", f"{END_USERS}?id=1"),
    ("GEN-002", "id", f"{END_USERS}?id=like.1*"),
    ("GEN-002", "id", f"{END_USERS}?id=not.eq.1"),
    ("GEN-002", "id", f"{END_USERS}?id=in.(1,x)"),
    ("GEN-002", "id", f"{END_USERS}?id=eq.{2**63}"),
    ("GEN-002", "id", f"{END_USERS}/one"),
    ("GEN-002", "valid_to", f"{END_USERS}?valid_to=is.true"),
    ("GEN-002", "content", f"{COMMENTS}?content=eq.%00"),
    ("GEN-003", "energy_direction", f"{BRPS}?energy_direction=eq.both"),
    ("GEN-007", "limit", f"{END_USERS}?limit=1&limit=2"),
    ("GEN-007", "valid_at", f"{END_USERS}?valid_at=2026-01-01&valid_at=2026-01-02"),
    ("LIST-001", "limit", f"{END_USERS}?limit=-1"),
    ("LIST-002", "limit", f"{END_USERS}?limit=10001"),
    ("LIST-003", "offset", f"{END_USERS}?offset=-1"),
]


@pytest.mark.parametrize(("key", "attribute", "path"), REFUSED)
def test_anything_else_gets_400(sample_norway, key, attribute, path):
    assert broken(sample_norway.call(FISO, "GET", path)) == [(key, attribute)]


def test_every_rule_of_a_query_has_a_failing_case():
    rows = built_in_catalogue().tables["ListOptions"].attributes
    assert {rule.key for row in rows for rule in row.rules} <= {case[0] for case in REFUSED}


def test_a_field_taken_out_of_the_matrix_can_be_neither_read_nor_probed(database_url, tmp_path):
    shutil.copytree(ROOT / "schemas", tmp_path / "schemas")
    file = tmp_path / "schemas/norway/relations.yaml"
    text = file.read_text().replace("valid_to: {read: *readers}", "valid_to: {read: [end_user]}")
    file.write_text(text)
    with Api(database_url, load_catalogue(tmp_path / "schemas", ROOT / "mappings")) as api:
        norway = Norway(api).load_sample()
        assert {"valid_to" in row for row in norway.get(SP, BRPS)} == {False}
        for query in (
            "valid_to=is.null",
            "order=valid_to",
            "select=valid_to",
            "valid_at=2026-01-01",
        ):
            assert norway.call(SP, "GET", f"{BRPS}?{query}").status_code == 403
