"""Whatever FIS, or a proxy before it, may answer."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import jwt
import pytest
from ephemeral_port_reserve import reserve

from gateway.store.journal import JournalFilter
from tests.support.api import Api, broken, envelope, ok
from tests.support.databases import on_sqlite
from tests.support.fis import PARTY, PartyClient
from tests.support.issuer import pem
from tests.support.norway import APPLICATION, COMMENTS, END_USERS, gsrn, unit_id
from tests.support.sheets import csv_rows

STAMP = {"recorded_at": "2026-07-01T11:00:00.5+02:00", "recorded_by": 7}
COMMENT = STAMP | {
    "id": 9,
    APPLICATION: 1,
    "created_by": 7,
    "created_at": "2026-07-01T09:00:00Z",
    "visibility": "same_party",
    "content": "Hei",
}
DRAFT = {APPLICATION: 1, "content": "Hei"}
RESEND = {"x-document-identification": "5a3e1e00-0000-4000-8000-000000000018"}
FOUND = {
    "accounting_point": {"id": 1, "business_id": gsrn(1)},
    "end_user": {"id": 2},
    "controllable_units": [],
}
LOOKUP, NUMBER = "/api/v0/controllable_unit/lookup", "15859000102"


def comments(*ids):
    return [COMMENT | {"id": each} for each in ids]


def ranged(text):
    return {"Content-Range": text}


def hang_up(handler):
    handler.connection.shutdown(socket.SHUT_RDWR)


def cut(handler):
    handler.wfile.write(b"HTTP/1.1 201 Created\r\nContent-Length: 99\r\n\r\n[]")


def slow(_handler):
    time.sleep(4)


def stored_text(api):
    traces = [each.trace_id for each in api.gateway.journal.find(JournalFilter())]
    with api.gateway.traffic.reading() as connection:
        expiring = connection.exec_driver_sql("SELECT value FROM mark").all()
    return repr([*api.gateway.journal.find(JournalFilter(traces), bodies=True), expiring])


def test_it_signs_in_once_and_renews_a_refused_token_once(fis, call):
    fis.replies = [(200, []), (200, []), (401, b""), (200, []), (401, {"message": "no"})]
    assert [call("event").status_code for _ in range(4)] == [200, 200, 200, 502]
    assert [each.headers["Authorization"][7:] for each in fis.requests] == [
        "t1",
        "t1",
        "t1",
        "t2",
        "t2",
        "t3",
    ]
    audience = f"{fis.settings['fis_url']}/auth/v1/"
    claims = [
        jwt.decode(e["assertion"], pem("first"), ["RS256"], audience=audience) for e in fis.tokens
    ]
    assert {(each["iss"], each["sub"]) for each in claims} == {("ours", PARTY)}
    assert (len({each["jti"] for each in claims}), claims[0]["exp"] - claims[0]["iat"] <= 120) == (
        3,
        True,
    )


@pytest.mark.any_database
@pytest.mark.parametrize("body", [{"error": "invalid_request"}, {"message": "Bad Request"}])
def test_a_token_that_is_refused_with_400_is_renewed_once(fis, call, body):
    challenge = 'Bearer error="invalid_token", error_description="invalid bearer token"'
    dead = (400, body, {"WWW-Authenticate": challenge})
    fis.replies = [dead, (200, []), dead, (201, COMMENT), (400, {"message": "No"}), dead]
    replies = [call("event"), call(COMMENTS, DRAFT), call("event"), call(COMMENTS, DRAFT)]
    assert [each.status_code for each in replies] == [200, 201, 400, 502]
    assert "".join(each.headers["Authorization"][-1] for each in fis.requests) == "1223334"
    assert replies[-1].json["message"].endswith("refused a new token too")


@pytest.mark.any_database
@pytest.mark.parametrize("target", ["entity/lookup", LOOKUP])
def test_a_lookups_401_refuses_the_party_and_is_no_failure(fis, call, target):
    message = "user cannot perform this operation"
    body = {"end_user": "910000001", "accounting_point": gsrn(1)}
    fis.replies = [(401, {"code": "HTTP401", "message": message})]
    reply = call(target, body, headers=RESEND)
    assert (reply.status_code, reply.json["code"], reply.json["message"]) == (
        403,
        "HTTP403",
        message,
    )
    assert (len(fis.tokens), call.api.http.get("/ready").json["status"]) == (1, "ok")
    fis.replies = [(401, b"<html>A proxy</html>")]
    assert call(target, body, headers=RESEND).status_code == 502
    fis.replies = [(401, {"message": "Expired"}, {"WWW-Authenticate": "Bearer"}), (200, FOUND)]
    assert (call(target, body).status_code, len(fis.tokens)) == (200, 2)


@pytest.mark.any_database
def test_an_events_data_is_given_in_every_format_but_csv(fis, call):
    event = {"id": 1, "specversion": "1.0", "time": "2026-07-01T09:00:00+00:00", "type": "t"}
    event |= {"source": "/controllable_unit/4", "subject": None}
    updated = {"kind": "event.data.updated_fields", "updated_fields": ["status", "name"]}
    looked_up = {"kind": "event.data.controllable_unit.lookup", "requesting_party_id": 42}
    events = [event | {"data": each} for each in (updated, looked_up)]
    fis.replies = [(200, [*events, event | {"data": None}])]
    assert ok(call("event")) == [*events, event]
    assert ok(call("event?select=data"))[0] == {"data": updated}
    xml = call("/soap", envelope("<ListEvent/>")).text
    assert "<updated_fields>status</updated_fields><updated_fields>name<" in xml
    header = call("event", headers={"Accept": "text/csv"}).data.decode("utf-8-sig").split()[0]
    assert header == "id,specversion,time,type,source,subject"
    for sheet in ("text/csv", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"):
        assert call("event?select=data", headers={"Accept": sheet}).status_code == 200
    for query, name in [
        ("data=eq.1", "data"),
        ("or=(data.is.null)", "or"),
        ("order=data", "order"),
    ]:
        assert broken(call(f"event?{query}")) == [("GEN-006", name)]
    fis.replies = [(200, events[0])]
    assert ok(call("event/1")) == events[0]


@pytest.mark.any_database
def test_a_notices_data_is_given_and_no_person_in_any_data_is_journaled(fis, call):
    person = {"name": "Gudrun Vik", "business_id": NUMBER, "type": "person"}
    period = {"valid_from": "2026-01-01T00:00:00+00:00", "valid_to": None}
    data = [
        {"kind": "notice.data.party.missing", "entity": person, "party": person | {"role": "r"}},
        {"kind": "notice.data.valid_time.outside_contract", "invalid_timeline": [period]},
        {"kind": "notice.data.product_type.not_qualified", "product_type_ids": [1, 2]},
    ]
    row = STAMP | {"id": 1, "status": "active", "party_id": 4, "type": "t", "source": "/party/1"}
    fis.replies = [(200, [row | {"data": each} for each in data])]
    assert [each["data"] for each in ok(call("notice"))] == data
    assert "Gudrun Vik" in call("/soap", envelope("<ListNotice/>")).text
    assert len(call("notice", headers={"Accept": "text/csv"}).text.splitlines()) == 4
    unknown = {"kind": "new", "updated_fields": [NUMBER], "owner": "Gudrun Vik"}
    fis.replies = [
        (200, [row | {"specversion": "1.0", "time": row["recorded_at"], "data": unknown}])
    ]
    assert list(ok(call(f"event?type=eq.{NUMBER}"))[0]["data"]) == ["kind", "updated_fields"]
    assert [each for each in ("Gudrun", NUMBER[:6]) if each in stored_text(call.api)] == []


@pytest.mark.any_database
@pytest.mark.parametrize("target", ["notice", "notice?select=id,source"])
def test_a_column_that_the_first_row_lacks_is_in_the_file(fis, call, target):
    row = STAMP | {"id": 1, "status": "active", "party_id": 4, "type": "t"}
    fis.replies = [(200, [row, row | {"id": 2, "source": "/party/1"}])]
    rows = csv_rows(call(target, headers={"Accept": "text/csv"}).data)
    assert [(each["id"], each["source"]) for each in rows] == [("1", ""), ("2", "/party/1")]


def test_unknown_fields_and_codes_in_a_reply_are_no_failure(fis, call):
    new = COMMENT | {"visibility": "the_regulator", "mood": {"a": 1}, "content": "a\x07b"}
    fis.replies = [(200, [new])]
    [row] = ok(call(COMMENTS))
    assert (row["visibility"], row["content"], "mood" in row) == (
        "the_regulator",
        "a\ufffdb",
        False,
    )
    assert row["recorded_at"] == "2026-07-01T09:00:00.500000+00:00"
    assert "<visibility>the_regulator<" in call("/soap", envelope("<ListComment/>")).text
    fis.replies = [(201, new)]
    assert call(COMMENTS, DRAFT, headers=RESEND).json == row


def test_rows_as_fis_has_them(fis, call):
    row = {"accounting_point_id": 1, "end_user_id": 2, "valid_from": "2026-01-01T00:00:00+00:00"}
    fis.replies = [(200, [row])]
    assert ok(call(END_USERS)) == [row | {"valid_to": None}]
    assert (
        fis.requests[0].query["order"]
        == "accounting_point_id.asc.nullslast,valid_from.asc.nullsfirst"
    )
    assert broken(call(f"{END_USERS}?recorded_by=eq.1")) == [("GEN-006", "recorded_by")]
    assert (
        broken(call(f"{END_USERS}/1"))
        == broken(call(f"{END_USERS}?order=id"))
        == [("GEN-006", "id")]
    )


@pytest.mark.parametrize(
    "replies",
    [
        [(200, b"")],
        [(204, b"")],
        [(200, b"<html>Maintenance</html>")],
        [(200, {"message": "maintenance", "details": []})],
        [(200, [None])],
        [(200, [{"id": 1}])],
        [(200, [COMMENT | {"id": "x"}])],
        [(200, [COMMENT | {"created_at": "2026-07-01T09:00:00"}])],
        [(302, b"", {"Location": "/elsewhere"})],
        [(403, b"<html>Blocked</html>")],
        [(404, {})],
        [(500, {"code": "XX000", "message": "failed"})],
        [hang_up],
        [cut],
        [(206, comments(1))],
        [(206, comments(1), ranged("0-0/2")), (200, [], ranged("*/2"))],
        [(206, comments(1), ranged("0-0/2")), (416, {"message": "past the end"})],
        [(206, comments(1), ranged("0-0/3")), (206, comments(3), ranged("1-1/2"))],
        [(206, comments(1), ranged("0-0/2")), (206, comments(2), ranged("0-0/2"))],
        [(200, comments(1), ranged("0-1/2"))],
        [(200, comments(1), ranged("all"))],
    ],
    ids=lambda replies: str(replies[-1])[:50].partition(" at ")[0],
)
def test_what_cannot_be_read_or_is_not_whole_is_a_failure(fis, call, replies):
    fis.replies = list(replies)
    reply = call(COMMENTS)
    assert (reply.status_code, reply.json["code"]) == (502, "HTTP502")
    assert call.api.http.get("/ready").json["hubs"] == {"fis": "failing"}


@pytest.mark.parametrize(
    "replies",
    [
        [(206, comments(1, 2), ranged("0-1/3")), (206, comments(3), ranged("2-2/3"))],
        [
            (200, comments(1, 2), ranged("0-1/*")),
            (200, comments(3), ranged("2-2/*")),
            (200, [], ranged("*/*")),
        ],
        [(206, comments(1, 2)), (200, comments(3))],
    ],
)
def test_a_list_that_fis_cuts_into_pages_is_read_to_its_end(fis, call, replies):
    fis.replies = list(replies)
    assert [each["id"] for each in ok(call(COMMENTS))] == [1, 2, 3]
    assert [each.query.get("offset") for each in fis.requests] == [None, "2", "3"][: len(replies)]


def test_a_local_filter_reads_only_as_far_as_its_limit_needs(fis, call):
    fis.replies = [(200, comments(*range(n, n + 1000))) for n in (0, 1000, 2000)]
    query = r"or=(id.gt.998,content.like.\*)&limit=2"
    assert [each["id"] for each in ok(call(f"{COMMENTS}?{query}"))] == [999, 1000]
    assert len(fis.requests) == 2


@pytest.mark.parametrize("status", [400, 403, 404, 409, 429])
def test_a_refusal_is_passed_on_as_such(fis, call, status):
    fis.replies = [
        (status, {"code": "PT418", "message": "Not so", "hint": "Ask"}, {"Retry-After": "9"})
    ]
    reply = call(f"{COMMENTS}/9")
    assert (reply.status_code, reply.json["message"]) == (status, "Not so; Ask (FIS's code PT418)")
    assert call(COMMENTS).status_code == status
    assert (reply.headers["Retry-After"], call.api.http.get("/ready").json["status"]) == ("9", "ok")


def test_a_lookup_sends_only_the_birth_date_and_keeps_neither(fis, call):
    fis.replies = [(200, FOUND)]
    assert ok(call(LOOKUP, {"end_user": NUMBER, "accounting_point": gsrn(1)})) == FOUND
    assert json.loads(fis.requests[0].body)["end_user"] == NUMBER[:6]
    for other in ({"accounting_point": gsrn(2)}, {"controllable_unit": unit_id(1)}):
        assert "about another" in call(LOOKUP, other | {"end_user": NUMBER}).json["message"]
    assert [each for each in (NUMBER[:6], "eyJ") if each in stored_text(call.api)] == []


def test_what_is_invalid_is_not_sent(fis, call):
    statuses = [
        call(COMMENTS, DRAFT | {"content": "x" * 2049}),
        call(f"{COMMENTS}/9", {"created_by": 1}, "PATCH"),
        call(f"{COMMENTS}/9", {}, "PATCH"),
        call(f"{COMMENTS}?id=about.1"),
        call(LOOKUP, {"end_user": NUMBER}),
    ]
    assert ([each.status_code for each in statuses], fis.requests) == (
        [400, 403, 400, 400, 400],
        [],
    )


@pytest.mark.parametrize("target", [COMMENTS, "controllable_unit"])
@pytest.mark.parametrize(
    ("reply", "status"),
    [
        ((500, b""), 502),
        ((503, b""), 502),
        ((504, b""), 502),
        ((201, b"<p>"), 502),
        (hang_up, 502),
        (cut, 502),
        (slow, 504),
    ],
    ids=["500", "503", "504", "html", "hang-up", "cut", "slow"],
)
def test_a_write_that_may_have_arrived_is_never_sent_again(
    fis, database_url, target, reply, status
):
    fis.replies = [reply, (201, COMMENT)]
    with Api(database_url, **fis.settings, hub_deadline=1.5 if reply is slow else 60) as api:
        call = PartyClient(api)
        first, again = (call(target, DRAFT, headers=RESEND) for _ in range(2))
    assert (first.status_code, again.status_code, len(fis.requests)) == (status, 502, 1)
    assert all("outcome is unknown" in each.json["message"] for each in (first, again))


@on_sqlite
def test_a_resend_is_known_after_the_journals_file_is_deleted(fis, call, tmp_path):
    fis.replies = [(201, COMMENT)]
    first = call(COMMENTS, DRAFT, headers=RESEND)
    (tmp_path / "gateway-traffic.db").unlink()
    assert (call(COMMENTS, DRAFT, headers=RESEND).json, len(fis.requests)) == (first.json, 1)


@pytest.mark.parametrize("target", [COMMENTS, "controllable_unit"])
def test_a_write_that_was_not_made_goes_again_and_then_resends_get_its_answer(fis, call, target):
    def in_a_while(_handler):
        time.sleep(0.2)
        return 201, json.dumps(COMMENT).encode()

    fis.token_status = 400
    assert "unknown" not in call(target, DRAFT, headers=RESEND).json["message"]
    fis.token_status, fis.replies = 200, [(409, {"message": "No"}), (401, b""), in_a_while]
    assert call(target, DRAFT, headers=RESEND).status_code == 409
    with ThreadPoolExecutor(3) as pool:
        replies = list(pool.map(lambda _: call(target, DRAFT, headers=RESEND), range(3)))
    assert {(each.status_code, each.json["id"]) for each in replies} == {(201, 9)}
    assert (sum("x-resend" in each.headers for each in replies), len(fis.requests)) == (2, 3)
    assert call(target, DRAFT | {"content": "Another"}, headers=RESEND).status_code == 409


def test_a_write_to_a_fis_that_cannot_be_reached_is_known_not_to_be_made(fis, database_url):
    with Api(database_url, **fis.settings | {"fis_url": f"http://127.0.0.1:{reserve()}"}) as api:
        reply = PartyClient(api)(COMMENTS, DRAFT)
    assert (reply.status_code, "unknown" in reply.text) == (502, False)


def test_an_update_with_no_row_in_its_reply_is_read_back(fis, call):
    fis.replies = [(204, b""), (200, COMMENT)]
    assert call(f"{COMMENTS}/9", {"content": "Hei"}, "PATCH").json["id"] == 9
    assert [(e.method, e.body) for e in fis.requests] == [
        ("PATCH", b'{"content":"Hei"}'),
        ("GET", b""),
    ]


def test_other_routes_are_passed_on_unchanged_and_count_as_personal(fis, call):
    body = f'{{ "name": "Gudrun Vik", "business_id": "{NUMBER}", "kw": 1.50 }}'.encode()
    location = {"Location": "https://inside.example/controllable_unit/5", "Set-Cookie": "a=b"}
    fis.replies = [
        (201, body, location),
        (206, b"[" + body + b"]", ranged("0-0/9")),
        (204, b""),
        (403, {"message": "No"}),
    ]
    made = call("controllable_unit", body, headers=RESEND | {"Cookie": "c=d"})
    assert (made.data, made.location, "Set-Cookie" in made.headers) == (
        body,
        "/api/v1/controllable_unit/5",
        False,
    )
    listed = call("entity?name=ilike.Gudrun%20*&embed=party", headers={"Range": "0-0"})
    assert (listed.status_code, listed.headers["Content-Range"]) == (206, "0-0/9")
    assert call("controllable_unit_service_provider/7", method="DELETE").status_code == 204
    assert call("entity/lookup", body).json == {"message": "No"}
    first, second, *_ = fis.requests
    assert (first.body, first.headers["Authorization"], first.headers["Cookie"]) == (
        body,
        "Bearer t1",
        None,
    )
    assert (second.path, second.query) == (
        "/api/v1/entity",
        {"name": "ilike.Gudrun *", "embed": "party"},
    )
    journal = stored_text(call.api)
    assert (
        ["Gudrun" in journal, NUMBER[:6] in journal],
        "/api/v1/controllable_unit" in journal,
    ) == ([False, False], True)


@pytest.mark.parametrize(
    "path",
    [
        "/api/v1/party/../../../auth/v1/token",
        "/api/v1/party/%2e%2e",
        "/api/v1/party%2F..%2F..%2Fauth",
        "/api/v1/party%3Fa=b",
        "/api/v1/party%0A",
        "/api/v1/party/1;a",
        "/api/v1/party/%D9%A1",
        "/api/v1/@other.example/a_b",
        "/api/v1/rpc/drop_all",
        "/api/v2/party",
        "/auth/v1/userinfo",
        "/api/v1/accounting_point_balance_responsible_party/1",
    ],
)
def test_a_path_reaches_nothing_but_the_data_api(fis, call, path):
    assert (call(path).status_code, fis.requests) == (404, [])


def test_the_gateways_routes_are_not_proxied(fis, call):
    replies = [
        call(f"{COMMENTS}/9", method="DELETE"),
        call(END_USERS, {}),
        call("party", "<a/>", headers={"Content-Type": "text/xml"}),
        call("party", "{", headers={"Content-Type": "application/json"}),
    ]
    assert ([each.status_code for each in replies], fis.requests) == ([405, 405, 415, 400], [])
