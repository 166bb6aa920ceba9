"""What a list asks of FIS. The expected queries follow FIS's manual and PostgREST's grammar."""

import pytest

from tests.support.api import ok
from tests.support.norway import BRPS, COMMENTS, END_USERS

pytestmark = pytest.mark.any_database
EVENT = {"specversion": "1.0", "time": "2026-07-01T09:00:00Z", "type": "t", "source": "/party/1"}
JULY = "2026-06-30T22:00:00Z"
UNCHANGED = [
    "event?id=gt.8990",
    "event?id=gte.1&id=lt.9&id=neq.-5&id=not.in.(2,3)&subject=is.null",
    "event?source=eq./controllable_unit/4",
    "event?subject=eq./technical_resource/2",
    f"{COMMENTS}?content=like.no.elhub.*.up_ate&content=not.ilike.*unit*",
    "event?not.or=(id.eq.1,and(id.lte.5,subject.not.is.null),not.and(id.in.()))",
    "notification?acknowledged=eq.false",
    "notice?status=eq.active",
    f"{BRPS}?valid_to=gt.{JULY}&valid_at={JULY}",
    f'{COMMENTS}?content=eq.a,"b" (c)&content=eq.',
    f'{COMMENTS}?or=(content.eq."a,\\"b\\\\",content.in.("c)","d"),content.like."\\\\_")',
]
VALID = f"valid_from=lte.{JULY}&or=(valid_to.gt.{JULY},valid_to.is.null)"
REWRITTEN = {
    "notification?ACKNOWLEDGED=is.true": "acknowledged=eq.true",
    "event?time=gte.2026-07-01 00:00 Europe/Oslo": f"time=gte.{JULY}",
    "event?source=eq./a/1&subject=eq./b/2": 'source=eq./a/1&and=(subject.eq."/b/2")',
    "event?source=eq./a/1&source=neq./a/1": 'source=eq./a/1&and=(source.neq."/a/1")',
    f"{BRPS}?valid_at=2026-07-01&valid_from=neq.{JULY}": f"valid_from=neq.{JULY}&{VALID}",
    f"{BRPS}?valid_at=2026-07-01&or=(valid_to.is.null)": f"or=(valid_to.is.null)&{VALID}",
    # The gateway applies what is left out.
    "event?type=like.*.update&id=gt.1": "id=gt.1",
    "notice?or=(type.not.ilike.*unit*,id.eq.1)&status=eq.active": "status=eq.active",
    f"{COMMENTS}?content=like.\\*&id=gt.1": "id=gt.1",
    f'{COMMENTS}?content=in.("")&id=gt.1': "id=gt.1",
    f"{END_USERS}?or=(id.eq.1,end_user_id.eq.2)&end_user_id=gt.1": "end_user_id=gt.1",
}


def events(*ids):
    return [EVENT | {"id": each} for each in ids]


def paging(fis):
    return [(e.query.get("offset"), e.query["limit"], e.headers["Prefer"]) for e in fis.requests]


def test_fis_gets_every_filter_that_it_can_apply(fis, call):
    fis.replies = [(200, [])]
    expected = {each: each.partition("?")[2] for each in UNCHANGED} | REWRITTEN
    sent = {}
    for query in expected:
        assert ok(call(query)) == []
        sent[query] = "&".join(fis.requests.pop().filters)
    assert (sent, fis.requests) == (expected, [])


def test_a_set_too_long_for_a_url_is_sent_as_its_range(fis, call):
    ids = range(10**9, 10**9 + 2000, 2)
    fis.replies = [(200, events(*range(10**9, 10**9 + 3)))]
    found = ok(call(f"event?id=in.({','.join(map(str, ids))})&type=eq.t"))
    assert [each["id"] for each in found] == [ids[0], ids[1]]
    assert fis.requests[0].filters == [f"id=gte.{ids[0]}", f"id=lte.{ids[-1]}", "type=eq.t"]


def test_a_poll_is_one_request_and_a_full_or_empty_page_is_not_counted(fis, call):
    fis.replies = [
        (200, events(8991, 8992), {"Content-Range": "0-1/2"}),
        (200, events(8992, 8993), {"Content-Range": "1-2/*"}),
        (200, [], {"Content-Range": "*/*"}),
    ]
    queries = ["id=gt.8990", "id=gt.8990&offset=1&limit=2", "id=gt.9000&limit=2"]
    assert [len(ok(call(f"event?{each}"))) for each in queries] == [2, 2, 0]
    assert paging(fis) == [(None, "10000", "count=exact"), ("1", "2", None), (None, "2", None)]


def test_a_short_page_is_read_again_with_a_count_since_it_may_be_cut(fis, call):
    fis.replies = [
        (200, events(1, 2), {"Content-Range": "0-1/*"}),
        (206, events(1, 2), {"Content-Range": "0-1/9"}),
        (206, events(3), {"Content-Range": "2-2/9"}),
    ]
    assert [each["id"] for each in ok(call("event?limit=3"))] == [1, 2, 3]
    assert paging(fis) == [(None, "3", None), (None, "3", "count=exact"), ("2", "1", "count=exact")]
