"""Comments, with their history, events and notifications."""

from datetime import timedelta
from xml.sax.saxutils import escape

import pytest
from lxml import etree

from tests.support.api import broken, elements, ok
from tests.support.norway import APPLICATION, COMMENTS, FISO, HISTORY, SO, SP

SHARED = {"visibility": "any_involved_party"}
XML = {"Accept": "application/xml"}


def version(number, comment, successor=None):
    return comment | {
        "id": number,
        f"{COMMENTS}_id": comment["id"],
        "replaced_at": successor and successor["recorded_at"],
        "replaced_by": successor and successor["recorded_by"],
    }


def test_a_new_comment_is_private_and_stamped(norway):
    reply = norway.call(SP, "POST", COMMENTS, {APPLICATION: 1, "content": "x" * 2048})
    comment = reply.json
    assert (reply.status_code, reply.location) == (201, f"/api/v1/{COMMENTS}/{comment['id']}")
    assert comment["visibility"] == "same_party"
    assert comment["created_at"] == comment["recorded_at"] == "2026-07-01T09:00:00+00:00"
    assert comment["created_by"] == comment["recorded_by"] > 0
    assert norway.get(norway.another_client(SP), COMMENTS) == [comment]
    assert norway.get(SP, HISTORY) == [version(1, comment)]


@pytest.mark.parametrize(
    "content",
    [
        "<script>alert('æ')</script> &amp; <![CDATA[ ]]> \"Ærlig øl på Ås\"",
        " one\r\ntwo\rthree\n\n\tfour ",
        "\n",
        "",
        "007",
        "=1+1 \u2028 🔌",
    ],
)
def test_content_comes_back_unchanged_in_json_and_xml(sample_norway, content):
    body = elements("comment", {APPLICATION: 1, "content": escape(content, {"\r": "&#13;"})})
    by_xml = etree.fromstring(sample_norway.call(SP, "POST", COMMENTS, body).data)
    for number in (sample_norway.comment(SP, content)["id"], by_xml.findtext("{*}id")):
        assert sample_norway.get(SP, f"{COMMENTS}/{number}")["content"] == content
        reply = sample_norway.call(SP, "GET", f"{COMMENTS}?id=eq.{number}", headers=XML)
        assert etree.fromstring(reply.data).findtext(".//{*}content") == content
        assert (reply.mimetype, reply.headers["X-Content-Type-Options"]) == (
            XML["Accept"],
            "nosniff",
        )


def test_what_is_missing_or_too_long_is_refused(norway):
    comment = norway.comment(SP)
    assert broken(norway.call(SP, "POST", COMMENTS, {APPLICATION: 1})) == [("GEN-001", "content")]
    assert broken(norway.update(SP, comment, content="ø" * 2049)) == [("SPGPAC-VAL001", "content")]
    assert broken(norway.update(SP, comment, content=None)) == [("GEN-001", "")]
    assert norway.call(FISO, "POST", COMMENTS, {APPLICATION: 99, "content": "x"}).status_code == 404
    assert (norway.get(FISO, COMMENTS), norway.get(FISO, HISTORY)) == (
        [comment],
        [version(1, comment)],
    )


def test_only_the_client_that_wrote_it_updates_it_apart_from_the_fis_operator(norway):
    comment = norway.comment(SP, **SHARED)
    assert norway.update(norway.another_client(SP), comment, content="Ours").status_code == 403
    edited = ok(norway.update(FISO, comment, content="Moderated"))
    assert edited == comment | {"content": "Moderated", "recorded_by": edited["recorded_by"]}
    assert edited["recorded_by"] != comment["created_by"]


def test_history_keeps_each_version_under_the_latest_visibility(norway):
    first = norway.comment(SP, "Draft")
    norway.api.now += timedelta(hours=1)
    second = ok(norway.update(SP, first, content="Final"))
    assert norway.get(SO, HISTORY) == []
    third = ok(norway.update(FISO, first, **SHARED))
    assert norway.get(SO, HISTORY) == [
        version(1, first, second),
        version(2, second, third),
        version(3, third),
    ]
    ok(norway.update(SP, first, visibility="same_party"))
    assert norway.get(SO, HISTORY) == []


@pytest.mark.parametrize(
    ("actor", "visibility", "notified"),
    [
        (SP, "any_involved_party", [SO]),
        (SO, "any_involved_party", [SP]),
        (FISO, "any_involved_party", [SO, SP]),
        (SP, "same_party", []),
        (FISO, "same_party", []),
    ],
)
def test_those_who_can_see_a_comment_are_notified_except_the_actor(
    norway, actor, visibility, notified
):
    comment = norway.comment(actor, visibility=visibility)
    ok(norway.update(actor, comment, content="Edited"))
    for who in (SO, SP):
        events = [
            norway.get(who, f"event/{each['event_id']}") for each in norway.get(who, "notification")
        ]
        assert [(each["type"], each["source"], each["subject"]) for each in events] == [
            (
                f"no.elhub.flex.{COMMENTS}.{verb}",
                "/service_providing_group_product_application/1",
                f"/{COMMENTS}/{comment['id']}",
            )
            for verb in ("create", "update") * (who in notified)
        ]


def test_a_party_is_notified_when_the_fis_operator_edits_its_private_comment(norway):
    ok(norway.update(FISO, norway.comment(SP), content="Moderated"))
    [notification] = norway.get(SP, "notification?acknowledged=eq.false")
    assert norway.get(SO, "notification") == []
    for state in (True, False):
        reply = norway.call(
            SP, "PATCH", f"notification/{notification['id']}", {"acknowledged": state}
        )
        assert ok(reply)["acknowledged"] is state
