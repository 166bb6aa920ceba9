"""Values that one reply gives to later exchanges, and exported traffic after later imports."""

import json

import pytest
import yaml

from gateway.model.problem import SetupError
from gateway.replay.exchanges import read_scenario
from tests.support.api import Api, elements
from tests.support.commands import serving
from tests.support.estonia import (
    ALPHA,
    CLOSE,
    CORRECTIONS,
    DIFFERENCE,
    SEARCH,
    SOUTH,
    YEAR,
    grid,
    many_points,
    supply,
)
from tests.support.hubs import stub


@pytest.fixture
def echo(run, tmp_path):
    """Replay against a server that repeats each body, and return the output and what it got."""
    seen = []

    def answer(handler, body):
        seen.append((handler.path, handler.headers.get("X-Key"), body.decode()))
        return 200, body

    def replay(*exchanges):
        (tmp_path / "own.yaml").write_text(json.dumps({"exchanges": exchanges}))
        with stub(answer) as url:
            return run("replay", "own.yaml", "--url", url, SECRET="hunter2").output, seen

    return replay


def exchange(sent, path="/", headers=None, **reply):
    request = {"method": "POST", "path": path, "headers": headers}
    request["body" if isinstance(sent, str) else "json"] = sent
    return {"request": request, "reply": {"status": 200} | reply}


def test_a_value_keeps_its_type_alone_in_json_and_is_text_elsewhere(echo):
    document = "<a xmlns='urn:a'><b k='v'>007</b><b>8</b></a>"
    from_xml = {
        "code": {"xml": "//*[local-name()='b']"},
        "key": {"xml": "//@k"},
        "count": {"xml": "count(/*/*)"},
    }
    from_json = {
        "id": {"json": "$.rows[?@.on == true].id"},
        "row": {"json": "$.rows[0]"},
        "size": {"header": "Content-LENGTH"},
    }
    used = ["${id}", "#${id}", "${row}", "${code}", "${count}", "${size}", "${unknown}"]
    output, seen = echo(
        exchange(document, capture=from_xml),
        exchange({"rows": [{"id": 1, "on": False}, {"id": 2, "on": True}]}, capture=from_json),
        exchange(used, "/rows/${id}", {"X-Key": "${key}"}, json=used),
    )
    assert output.endswith("3 passed, 0 failed, 0 skipped\n")
    path, key, body = seen[2]
    row = {"id": 1, "on": False}
    assert (path, key) == ("/rows/2", "v")
    assert json.loads(body) == [2, "#2", row, "007", 2, str(len(seen[1][2])), "${unknown}"]


@pytest.mark.parametrize(
    ("capture", "words"),
    [
        ({"json": "$.other"}, "capture id: $.other finds nothing"),
        ({"header": "x-id"}, "capture id: x-id finds nothing"),
        ({"xml": "/a"}, "capture id: the reply is no XML"),
    ],
)
def test_a_capture_that_finds_nothing_fails_and_leaves_no_older_value(echo, capture, words):
    output, seen = echo(
        exchange({"id": 1}, capture={"id": {"json": "$.id"}}),
        exchange({"id": 2}, capture={"id": capture}),
        exchange({"id": "${id}"}),
    )
    assert (words in output, "it needs ${id}" in output, len(seen)) == (True, True, 2)
    assert output.endswith("1 passed, 1 failed, 0 skipped, 1 could not be run\n")


def test_a_reply_cannot_make_replay_send_a_variable(echo):
    _, seen = echo(
        exchange('{"a": "$\\u007benv:SECRET}"}', capture={"a": {"json": "$.a"}}),
        exchange({"a": "${a}"}),
    )
    assert seen[1][2] == '{"a":"${env:SECRET}"}'


@pytest.mark.parametrize(
    ("capture", "words"),
    [
        ({"id": {"json": "closingId"}}, "is no JSONPath"),
        ({"id": {"xml": "//["}}, "is no usable XPath"),
        ({"id": {"xml": "//p:a"}}, "local-name"),
        ({"id": {"json": "$.a", "header": "a"}}, "needs one of"),
        ({"id": {"jsonpath": "$.a"}}, "the nearest is json"),
        ({"id": "$.a"}, "reply.capture.id must be a mapping"),
        ({"client_id": {"header": "a"}}, "cannot be the name"),
    ],
)
def test_a_mistake_in_a_capture_is_named(tmp_path, capture, words):
    (file := tmp_path / "own.yaml").write_text(
        json.dumps({"exchanges": [exchange({}, capture=capture)]})
    )
    with pytest.raises(SetupError, match=words):
        read_scenario(file)


def test_a_closing_is_asked_about_by_its_captured_id(run, tmp_path):
    brp = {"as": {"role": "OPEN_SUPPLIER", "party": "38X-BIRCH------9"}}
    captures = {"closing": {"json": "$.closingId"}, "trace": {"header": "x-trace-id"}}
    refused = {"status": 404, "partial": True, "json": {"cause": {"traceId": "${trace}"}}}
    exchanges = [
        exchange({"month": "2026-06"}, CLOSE, status=201, capture=captures),
        exchange({"closingId": "${closing}"}, CORRECTIONS, json=[]),
        # A generated value is compared after all, if a captured one is expected.
        exchange({"closingId": 9}, CORRECTIONS, **refused),
    ]
    (tmp_path / "own.yaml").write_text(json.dumps({"exchanges": [brp | e for e in exchanges]}))
    output = run("replay", "own.yaml").stdout
    assert ("body.cause.traceId: expected" in output, "2 passed, 1 failed" in output) == (
        True,
        True,
    )


@pytest.mark.thorough
def test_exported_traffic_passes_against_its_gateway_after_later_imports(
    database_url, run, tmp_path
):
    search = elements("search", YEAR)
    envelope = '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{}</s:Body></s:Envelope>'
    as_xml = {"Content-Type": "text/xml"}
    with Api(database_url, journal_days=36500) as api:
        api.load(many_points(2))
        replies = [
            api.post(SEARCH, YEAR),
            api.post(SEARCH, search, headers=as_xml),
            api.post("/soap", envelope.format(search), headers=as_xml),
            api.post(DIFFERENCE, {"fromRevision": 0}),
        ]
        traces = [part for each in replies for part in ("--trace", each.headers["x-trace-id"])]
        assert run("journal", "export", "traffic.yaml", *traces).exit_code == 0
        api.load([grid(7, SOUTH), supply(7, ALPHA)])
    text = (tmp_path / "traffic.yaml").read_text()
    assert [each["revision"] for each in yaml.safe_load(text)["exchanges"]] == [1] * 4
    (tmp_path / "unpinned.yaml").write_text(text.replace("  revision: 1\n", ""))
    (tmp_path / "wrong.yaml").write_text(text.replace("00000100", "00000999"))
    with serving(database_url) as server:
        outcomes = [
            run("replay", f"{name}.yaml", "--url", server.url).stdout.splitlines()[-1]
            for name in ("traffic", "unpinned", "wrong")
        ]
    assert outcomes == ["4 passed, 0 failed, 0 skipped", *["0 passed, 4 failed, 0 skipped"] * 2]
