"""What makes a difference between two replies, and what does not."""

import json

import pytest
from requests.structures import CaseInsensitiveDict

from gateway.partners.loader import with_formats
from gateway.replay.comparison import ActualReply, body_differences, differences
from gateway.replay.exchanges import ExpectedReply
from gateway.simulators.sample_markets import SAMPLE_FORMATS
from tests.support.samples import CATALOGUE

WITH_FORMATS = with_formats(SAMPLE_FORMATS)
XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
ID = "af8090c0-769f-4e0c-ae10-61846e17d862"
OTHER_ID = "1fb8f687-07d5-4c09-8b7f-7d82c3663041"
REVISIONS = "/api/v1/balance-settlement-point/revisions"


def compare(expected, actual, path="/theirs", headers=(), **reply):
    body = actual if isinstance(actual, bytes) else actual.encode()
    return differences(
        WITH_FORMATS,
        "POST",
        path,
        ExpectedReply(status=200, body=expected, **reply),
        ActualReply(200, CaseInsensitiveDict(headers), body),
    )


def envelope(body="<a/>", header=""):
    namespace = "http://schemas.xmlsoap.org/soap/envelope/"
    return f'<s:Envelope xmlns:s="{namespace}">{header}<s:Body>{body}</s:Body></s:Envelope>'


def fault(code="s:Client", reason="No"):
    inside = f"<faultcode>{code}</faultcode><faultstring>{reason}</faultstring>"
    return envelope(f'<s:Fault xmlns:x="urn:x">{inside}</s:Fault>')


def status(text):
    return envelope(header=f"<s:Header><Status>{text}</Status></s:Header>")


DIFFERENT = [
    (
        '<p:a xmlns:p="urn:p"><p:b/></p:a>',
        '<p:a xmlns:p="urn:p"><b/></p:a>',
        "body.a.b: expected the namespace urn:p, got no namespace",
    ),
    ('<a xmlns="urn:p"><b/></a>', '<a xmlns="urn:p"><b xmlns="urn:q"/></a>', "urn:q"),
    (f'<a {XSI} xsi:type="Power"/>', f'<a {XSI} xsi:type="Gas"/>', 'expected "Power", got "Gas"'),
    (
        f'<a {XSI} xmlns:t="urn:p" xsi:type="t:Gas"/>',
        f'<a {XSI} xmlns:t="urn:q" xsi:type="t:Gas"/>',
        'got "{urn:q}Gas"',
    ),
    ('<a xmlns:t="urn:p">t:Gas</a>', '<a xmlns:t="urn:q">t:Gas</a>', 'got "{urn:q}Gas"'),
    ("<a/>", f'<a {XSI} xsi:nil="true"/>', "nil"),
    (f'<a {XSI} xsi:nil="1" b="1"/>', f'<a {XSI} xsi:nil="1" b="2"/>', "body.a.@b"),
    ("<a/>", "<a>0</a>", 'expected "", got "0"'),
    ("<a><b/><c/></a>", "<a><c/><b/></a>", "expected <b> before <c>"),
    ("<a><b/><c/><b/></a>", "<a><b/><b/><c/></a>", "expected <c> before <b>"),
    ("<a>x<b/>y</a>", "<a>xy<b/></a>", "#text"),
    (status("ACCEPTED"), status("REJECTED"), "body.Envelope.Header.Status"),
    (status("ACCEPTED"), envelope(), "got nothing"),
    (fault(reason="No"), fault(reason="Later"), "faultstring"),
    (fault("s:Client"), fault("x:Client"), "{urn:x}Client"),
    ("[]", "", "expected JSON, got an empty body"),
    ('["a"]', "a", "neither JSON nor XML"),
    ('{"a": [1, 2]}', '{"a": 1, "a": 2}', "got the name 2 times"),
    ('{"a": 2}', '{"a": 1, "a": 2}', "got the name 2 times"),
    ("[0.1]", "[0.10000000000000001]", "got 0.10000000000000001"),
    ("[1e400]", "[1e401]", "got 1e401"),
    ("[1]", '["1"]', 'got "1"'),
    ("a\nb", "a\u2028b", "2 entries"),
    ("a\ufffd", b"a\xff", "xff"),
    ("[]", "[" * 5000, "neither JSON nor XML"),
]


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize(("expected", "actual", "words"), DIFFERENT, ids=range(len(DIFFERENT)))
def test_a_difference_is_named(expected, actual, words, partial):
    assert words in "\n".join(compare(expected, actual, partial=partial))


@pytest.mark.parametrize(
    ("expected", "actual"),
    [(envelope(), status("REJECTED")), ("<a>1</a>", f'<a {XSI} xsi:type="Gas">1</a>')],
)
def test_what_is_left_out_passes_only_if_the_reply_is_partial(expected, actual):
    assert compare(expected, actual)
    assert compare(expected, actual, partial=True) == []


@pytest.mark.parametrize(
    ("expected", "actual"),
    [
        (
            f'<a {XSI} xmlns="urn:p" xsi:type="Gas"/>',
            f'<t:a {XSI} xmlns:t="urn:p" xsi:type="t:Gas"/>',
        ),
        (envelope(), envelope(header="<s:Header> </s:Header>")),
        ("<a>x&amp;y</a>", "<a>x<!-- - --><![CDATA[&]]>y</a>"),
        ("<a>õ</a>", '<?xml version="1.0" encoding="iso-8859-1"?><a>õ</a>'.encode("latin-1")),
        ("[1000, 1.5]", "[1e3, 1.50]"),
        ("a\nb\n", "a\r\nb"),
    ],
)
def test_another_spelling_is_no_difference(expected, actual):
    assert compare(expected, actual) == []


def test_a_charset_is_compared_if_it_is_expected():
    def found(expected, actual):
        reply = ExpectedReply(status=200, headers={"content-type": expected})
        return differences(
            CATALOGUE, "GET", "/", reply, ActualReply(200, {"content-type": actual}, b"")
        )

    assert found("text/csv; charset=utf-8", "text/csv; charset=windows-1257")
    assert not found("text/csv", "text/csv; charset=windows-1257")
    assert not found("application/json; charset=UTF-8", "application/json")


REVISION = {"recordedAt": "2026-07-01T09:00:00Z", "effectiveFrom": "2026-06-30T21:00:00Z"}


@pytest.mark.parametrize(
    ("changed", "passes"),
    [
        ({"recordedAt": "2027-01-01T00:00:00Z"}, True),
        ({"recordedAt": "soon"}, False),
        ({"recordedAt": {}}, False),
        ({"recordedAt": None}, False),
        ({"effectiveFrom": "2026-07-01T00:00:00+03:00"}, True),
        ({"effectiveFrom": "2026-07-01T00:00:00"}, False),
    ],
)
def test_a_generated_value_needs_its_type_and_an_instant_its_offset(changed, passes):
    found = compare(json.dumps([REVISION]), json.dumps([REVISION | changed]), REVISIONS)
    assert (not found) == passes


def test_a_list_of_one_is_not_its_entry():
    error = CATALOGUE.market_of("/").error.table
    assert body_differences('{"cause": {"args": ["a"]}}', '{"cause": {"args": "a"}}', table=error)


def test_the_gateways_message_may_be_expected_in_any_order_but_must_come_in_its_own():
    in_order = "<Error><cause><message>a</message><code>b</code></cause></Error>"
    swapped = "<Error><cause><code>b</code><message>a</message></cause></Error>"
    assert body_differences(swapped, in_order, CATALOGUE) == []
    assert body_differences(in_order, swapped, CATALOGUE)


def test_in_a_stylesheets_reply_only_its_own_id_and_time_may_differ():
    path = next(iter(WITH_FORMATS.partners["cim"].paths))
    headers = {"x-document-identification": ID, "x-document-date-time": "2026-07-01T09:00:01Z"}
    expected = f"<a><id>{'0' * 32}</id><at>2020-01-01T00:00:00Z</at></a>"
    actual = f"<a><id>{ID}</id><at>2026-07-01T09:00:00Z</at></a>"
    assert compare(expected, actual, path, headers) == []
    assert compare(expected, actual.replace(ID, OTHER_ID), path, headers)
    assert compare(expected, actual.replace("T09", "T08"), path, headers)
    assert compare(expected, actual, path, headers | {"x-document-date-time": "today"})
