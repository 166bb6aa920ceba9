"""Formats, headers and limits of the JSON and XML routes."""

import gzip
import json
import uuid

import pytest
from lxml import etree

from tests.support.api import broken, elements, envelope, ok
from tests.support.estonia import CHANGE, SEARCH, UPLOAD, YEAR, many_points

JSON, XML = "application/json", "application/xml"
BODIES = {JSON: json.dumps(YEAR), XML: elements("SearchBalanceSettlementPoints", YEAR)}
MIB = 1 << 20


@pytest.mark.parametrize(
    ("body", "content_type", "accept", "expected"),
    [
        (JSON, JSON, None, JSON),
        (JSON, f"{JSON}; charset=utf-8", "*/*", JSON),
        (XML, XML, "*/*", XML),
        (XML, "text/xml", None, "text/xml"),
        (XML, None, None, XML),
        (JSON, None, None, JSON),
        (JSON, JSON, XML, XML),
        (XML, XML, f"{JSON}; charset=utf-8", JSON),
        (JSON, JSON, f"{JSON};q=0.2, {XML};q=0.8", XML),
    ],
)
def test_the_reply_follows_accept_or_else_the_request(
    example, body, content_type, accept, expected
):
    options = {"content_type": content_type, "headers": {"Accept": accept} if accept else {}}
    reply = example.post(SEARCH, BODIES[body], **options)
    refusal = example.post(SEARCH, BODIES[body].replace("2026", "soon"), **options)
    assert (reply.status_code, refusal.status_code) == (200, 400)
    assert reply.mimetype == refusal.mimetype == expected
    assert len(reply.json if expected == JSON else etree.fromstring(reply.data)) == 6


@pytest.mark.parametrize(
    ("status", "headers"),
    [
        (406, {"Accept": "image/png"}),
        (415, {"Content-Type": "application/x-www-form-urlencoded"}),
        (415, {"Content-Encoding": "br"}),
        (400, {"Content-Encoding": "gzip"}),
        (400, {"Content-Type": f"{JSON}; charset=zlib"}),
    ],
)
def test_what_cannot_be_read_or_written_is_refused_in_the_envelope(example, status, headers):
    reply = example.post(SEARCH, BODIES[JSON], headers=headers)
    assert (reply.status_code, list(reply.json)) == (status, ["id", "cause", "violations"])


def test_unknown_routes_and_methods_get_the_envelope(example):
    assert example.http.get("/nowhere").json["cause"]["code"].endswith("not-found.resource")
    reply = example.http.put(SEARCH)
    assert (reply.status_code, reply.headers["Allow"]) == (405, "GET, HEAD, OPTIONS, POST")


def test_change_needs_no_body(example):
    assert ok(example.post(CHANGE, b"")) == example.change("2026-07-01") != []


@pytest.mark.parametrize("body", [BODIES[XML], envelope("<a/>")])
def test_another_message_or_an_envelope_is_not_taken_for_this_one(example, body):
    assert example.post(CHANGE, body, content_type=XML).status_code == 400


@pytest.mark.parametrize("body", [YEAR, {}])
def test_a_reply_carries_its_own_id_and_the_requests(example, body):
    request_id = str(uuid.uuid4())
    headers = example.post(SEARCH, body, headers={"x-document-identification": request_id}).headers
    assert headers["x-original-document-identification"] == request_id
    assert str(uuid.UUID(headers["x-document-identification"])) != request_id
    assert headers["x-document-date-time"] == "2026-07-01T09:00:00Z"


@pytest.mark.parametrize("accept", [JSON, XML])
@pytest.mark.parametrize("points", [1, 2000])
def test_replies_are_gzipped_on_request_and_long_ones_are_streamed(api, points, accept):
    api.load(
        gzip.compress(json.dumps(many_points(points)).encode()),
        headers={"Content-Encoding": "gzip"},
    )
    plain = api.post(SEARCH, YEAR, headers={"Accept": accept})
    packed = api.post(SEARCH, YEAR, headers={"Accept": accept, "Accept-Encoding": "gzip"})
    assert (plain.content_encoding, packed.content_encoding) == (None, "gzip")
    assert gzip.decompress(packed.data) == plain.data
    assert len(plain.json if accept == JSON else etree.fromstring(plain.data)) == points
    assert ("Content-Length" in plain.headers) == (points == 1)


@pytest.mark.parametrize("pack", [False, True])
def test_a_body_may_be_one_mebibyte_unpacked(example, pack):
    def status(path, size):
        body = BODIES[JSON].ljust(size).encode()
        headers = {"Content-Encoding": "gzip"} if pack else {}
        return example.post(
            path, gzip.compress(body) if pack else body, headers=headers
        ).status_code

    assert status(SEARCH, MIB) == 200
    assert {status(path, MIB + 1) for path in (SEARCH, "/soap", "/oauth/token")} == {413}


def test_an_upload_may_be_one_gibibyte(example):
    assert example.load("[]".ljust(2 * MIB))["added"] == 0
    declared = {"environ_overrides": {"CONTENT_LENGTH": str(1024 * MIB + 1)}}
    assert example.upload("[]", UPLOAD, **declared).status_code == 413


@pytest.mark.parametrize(("opening", "closing"), [('{"a":', "}"), ("<a>", "</a>")])
@pytest.mark.parametrize(("depth", "key"), [(32, "GEN-006"), (33, "GEN-009"), (50_000, "GEN-009")])
def test_nesting_is_limited_to_32(example, opening, closing, depth, key):
    reply = example.post(CHANGE, opening * depth + "1" + closing * depth, headers={"Accept": JSON})
    assert [fault[0] for fault in broken(reply)] == [key]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_entity_is_never_expanded(example, tmp_path, encoding):
    (tmp_path / "private").write_text("2026-07-01")
    doctype = f'<!DOCTYPE a [<!ENTITY day SYSTEM "{(tmp_path / "private").as_uri()}">]>'
    body = f"{doctype}<a><updatePeriodStart>&day;</updatePeriodStart></a>".encode(encoding)
    assert broken(example.post(CHANGE, body, headers={"Accept": JSON})) == [("GEN-010", "")]


def test_text_stays_text_in_an_xml_error(example):
    body = {"<b>\x00\ud800": 1, "updatePeriodStart": "]]>&\x1b\uffff"}
    reply = example.post(CHANGE, json.dumps(body), content_type=JSON, headers={"Accept": XML})
    error = etree.fromstring(reply.data)
    etree.XMLSchema(etree.fromstring(example.http.get("/schema.xsd").data)).assertValid(error)
    assert error.findall(".//{*}args")[1].text == r"]]>&\x1b\uffff"
