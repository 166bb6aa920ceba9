"""The query syntax of lists."""

import shutil
from urllib.parse import urlencode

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
        ("end_user_id=not.in.(101,125)&valid_to=not.is.null", [102, 103]),
        ("valid_to=not.eq.2026-05-01", [102]),
        ("or=(end_user_id.eq.101,end_user_id.in.(125,126))", [101, 125, 126]),
        ("not.or=(end_user_id.eq.101,end_user_id.in.(125,126))", [102, 103]),
        ("and=(end_user_id.gt.101, or(valid_to.not.is.null,end_user_id.eq.126))", [102, 103, 126]),
        ("or=(not.and(end_user_id.gt.101,end_user_id.lt.126))&or=(id.not.is.null)", [101, 126]),
        ('or=(valid_from.eq."2026-05-01T00:00:00.0+02:00")', [126]),
        ("valid_from=eq.2026-05-01 00:00 Europe/Oslo", [126]),
        ("valid_from=eq.2026-05-01 01:00:00 europe/tallinn", [126]),
        ("valid_from=in.(2026-05-01 Europe/Oslo,2026-09-30 22:00 UTC)", [125, 126]),
        ("valid_from=eq.2026-04-30 23:00 CET", [126]),
        ("valid_at=2026-04-30 23:59 CEST", [101, 102, 103]),
        ("valid_at=0001-01-01 00:00 Asia/Tokyo", []),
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


TEXTS = ["Ærøy", "ærøy", "a*b", "a.b", "a\nb", "[a]?", "50%", 'x, "y")', "a\\b"]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("content", "like.Æ*", ["Ærøy"]),
        ("content", "ilike.ÆRØY", ["Ærøy", "ærøy"]),
        ("content", "like.r", []),
        ("content", "like._r%", ["Ærøy", "ærøy"]),
        ("content", "like.a_b", ["a*b", "a.b", "a\nb", "a\\b"]),
        ("content", "like.a.b", ["a.b"]),
        ("content", "like.a\\*b", ["a*b"]),
        ("content", "like.a\\\\b", ["a\\b"]),
        ("content", "ilike.[A]?", ["[a]?"]),
        ("content", "like.*\\%", ["50%"]),
        ("content", "not.ilike.*A*", ["Ærøy", "ærøy", "50%", 'x, "y")']),
        ("or", '(content.eq."x, \\"y\\")",content.like."5*")', ["50%", 'x, "y")']),
        ("visibility", "like.same*", TEXTS),
    ],
)
def test_patterns(commented, name, text, expected):
    rows = commented.get(SP, f"{COMMENTS}?{urlencode({name: text})}")
    assert [row["content"] for row in rows] == expected


@pytest.fixture(scope="module")
def commented(sample_norway):
    for text in TEXTS:
        sample_norway.comment(SP, text)
    return sample_norway


def test_the_largest_query_is_answered(sample_norway):
    nested = f"or=({'not.and(id.not.in.(0),' * 7}id.eq.0{')' * 8}"
    query = f"{nested}&or=({'id.gt.0,' * 480}id.gt.0)" + f"&id=not.in.({'1,' * 999}1)" * 9
    assert sample_norway.get(SP, f"{END_USERS}?{query}") == sample_norway.get(SP, END_USERS)


@pytest.mark.parametrize(
    "path", ["party", "entity/1", "identity", "controllable_unit", "product_type"]
)
def test_a_route_of_fiss_that_we_lack_is_refused_in_fiss_form(sample_norway, path):
    reply = sample_norway.call(SP, "GET", path)
    assert (reply.status_code, reply.json["code"]) == (404, "HTTP404")
    assert "cause" in sample_norway.call(SP, "POST", "agreement/search").json


REFUSED = [
    ("GEN-006", "end_usr_id", f"{END_USERS}?end_usr_id=eq.1"),
    ("GEN-006", "embed", f"{END_USERS}?embed=end_user"),
    ("GEN-006", "or", f"{END_USERS}?or=(id.eq.1,first_recorded_at.is.null)"),
    *(
        ("GEN-002", "or", f"{END_USERS}?or={each}")
        for each in (
            "",
            "()",
            "id.eq.1",
            "(id.eq.1",
            "(id.eq.1,)",
            "(id.eq.1))",
            "(id.eq.1)x",
            "(id)",
        )
    ),
    ("GEN-009", "or", f"{END_USERS}?or=({'and(' * 8}id.eq.1{')' * 9}"),
    ("GEN-011", "id", f"{END_USERS}?id=in.({'1,' * 1000}1)"),
    ("GEN-011", "", f"{END_USERS}?or=({'id.eq.1,' * 500}id.eq.1)"),
    ("GEN-011", "", f"{END_USERS}?" + f"id=in.({'1,' * 999}1)&" * 11),
    ("GEN-011", "content", f"{COMMENTS}?content=like.{'a' * 257}"),
    ("GEN-002", "content", f"{COMMENTS}?content=like.a%5C"),
    ("GEN-002", "content", f"{COMMENTS}?content=like.%00"),
    ("GEN-002", "valid_at", f"{END_USERS}?valid_at=2026-01-01 00:00 Europe/Atlantis"),
    ("GEN-002", "valid_at", f"{END_USERS}?valid_at=2026-01-01 00:00Z Europe/Oslo"),
    ("GEN-006", "valid_at", f"{COMMENTS}?valid_at=2026-01-01"),
    ("GEN-006", "select", f"{END_USERS}?select=id,first_recorded_at"),
    ("GEN-006", "order", f"{BRPS}?order=id"),
    ("GEN-006", "select", f"{END_USERS}/1?select=id"),
    ("GEN-002", "order", f"{END_USERS}?order=id.sideways"),
    ("GEN-002", "id", f"{END_USERS}?id=1"),
    ("GEN-002", "id", f"{END_USERS}?id=like.1*"),
    ("GEN-002", "id", f"{END_USERS}?id=not.not.eq.1"),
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


@pytest.mark.parametrize(("key", "attribute", "path"), REFUSED, ids=lambda text: text[:90])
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
            "or=(accounting_point_id.eq.0,not.and(valid_to.is.null))",
            "valid_at=2026-01-01",
        ):
            assert norway.call(SP, "GET", f"{BRPS}?{query}").status_code == 403
