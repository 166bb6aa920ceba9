"""`validate`, `replay`, pytest and `samples` in a tester's own CI, against a server of their own."""

import json
import subprocess
import sys

import pytest
from lxml import etree

from tests.support.estonia import ROOT, many_points
from tests.support.hubs import stub
from tests.support.receiver import receiving

pytestmark = pytest.mark.any_database

KEY = 'p&ss"wörd/' + "z" * 300
GAP = {
    "meterEic": "38ZEE-00000003-W",
    "dateStart": "2026-07-01T00:00:00Z",
    "dateEnd": "2026-07-02T00:00:00Z",
}


def cases(file):
    """By file and name, what each case holds."""
    return {
        f"{each.get('classname')} {each.get('name')}": [inner.tag for inner in each]
        for each in etree.parse(file).iter("testcase")
    }


def test_validate_takes_files_and_folders(run, tmp_path):
    (folder := tmp_path / "in/deeper").mkdir(parents=True)
    files = {"a.json": json.dumps([GAP]), "b.json": json.dumps([GAP | {"more\x01": 1}])}
    for name, text in (files | {"c.txt": "", ".d.json": ""}).items():
        (folder / name).write_text(text)
    assert (result := run("validate", "in")).stdout.endswith("2 passed, 0 failed, 1 skipped\n")
    assert (result.exit_code, "Warning: " in result.stdout) == (0, True)
    (tmp_path / "empty.json").write_text("[]")
    (tmp_path / "wrong.xml").write_text("<a")
    result = run(
        "validate", "in", "empty.json", "wrong.xml", "--strict", "--junit", "out/report.xml"
    )
    assert result.exit_code == 1
    assert cases(tmp_path / "out/report.xml") == {
        "in/deeper/a.json gaps-reply, as JSON": [],
        "in/deeper/b.json gaps-reply, as JSON": ["failure"],
        "in/deeper/c.txt (the file)": ["skipped"],
        "empty.json (the file)": ["error"],
        "wrong.xml (the file)": ["failure"],
    }
    assert [run("validate", folder / "b.json", *e).exit_code for e in ((), ("--strict",))] == [0, 1]
    (tmp_path / "none").mkdir()
    assert [run("validate", each).exit_code for each in ("none", "missing")] == [1, 2]


def test_validate_loads_no_database_connector_or_numpy():
    command = sys.executable, "-X", "importtime", "-m", "gateway", "validate"
    done = subprocess.run(
        [*command, ROOT / "samples/estonia/search.json"], capture_output=True, text=True
    )
    loaded = {line.rpartition(" ")[2] for line in done.stderr.splitlines()}
    assert (done.stdout, "lxml" in loaded) == ("Valid: search, as JSON\n", True)
    assert not loaded & {"sqlalchemy", "sqlite3", "numpy", "requests", "zeep", "flask"}


@pytest.fixture
def theirs():
    """It repeats the body that it gets, with the status that the path ends in."""
    seen = []

    def answer(handler, body):
        seen.append((handler.path, handler.headers.get("Authorization"), body))
        return int(handler.path[-3:]) if handler.path[-3:].isdigit() else 200, body

    with stub(answer) as url:
        yield url, seen


def exchange(sent, expected, path="/echo", **reply):
    kind = "body" if isinstance(sent, str) else "json"
    request = {"method": "POST", "path": path, kind: sent}
    return {"request": request, "reply": {"status": 200, kind: expected} | reply}


def replayed(run, tmp_path, url, *exchanges, **variables):
    named = [each | {"name": str(n)} for n, each in enumerate(exchanges)]
    (tmp_path / "own.yaml").write_text(json.dumps({"exchanges": named}))
    result = run("replay", "own.yaml", "--url", url, "--junit", "report.xml", **variables)
    return result, [each[0] if each else "ok" for each in cases(tmp_path / "report.xml").values()]


FAULT = '<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body><Fault><faultcode>a</faultcode>{}</Fault></Body></Envelope>'


def test_partial_replies_from_any_server(run, tmp_path, theirs):
    url, seen = theirs
    whole = {"a": 1, "b": [{"c": 2, "d": 3}], "stars": "******"}
    _, outcomes = replayed(
        run, tmp_path, url,
        exchange(whole, whole),
        exchange(whole, {"b": [{"c": 2}]}, partial=True),
        exchange("<a><b x='1'><c/></b><d/></a>", "<a><b/></a>", partial=True),
        exchange(FAULT.format("<faultstring>b</faultstring>"), FAULT.format(""), partial=True),
        exchange(whole, {"b": [{"c": 2}]}),
        exchange(whole, {"b": [{"c": 3}]}, partial=True),
        exchange(whole, {"b": []}, partial=True),
        exchange(whole, {"e": None}, partial=True),
        # What the gateway generates is a value like any other here.
        exchange({"id": 1, "cause": {}}, {"id": 2, "cause": {}}, "/api/400", status=400),
        exchange({"access_token": "a"}, {"access_token": "b"}),
    )  # fmt: skip
    assert outcomes == ["ok"] * 4 + ["failure"] * 6
    assert (json.loads(seen[0][2]), {each[1] for each in seen}) == (whole, {None})
    assert sorted(each.name for each in tmp_path.iterdir()) == ["own.yaml", "report.xml"]


def test_a_variable_is_sent_and_never_shown(run, tmp_path, theirs):
    (url, seen), secret = theirs, "${env:KEY}"
    with_header = exchange({"k": secret}, {"k": secret})
    with_header["request"]["headers"] = {"Authorization": f"Key {secret}"}
    broken_header = exchange({}, {})
    broken_header["request"]["headers"] = {"Authorization": "${env:LINES}"}
    result, outcomes = replayed(
        run, tmp_path, url,
        with_header,
        exchange({"k": secret}, {"k": "other"}),
        exchange({"k": "other"}, {"k": secret}),
        exchange({secret: 1}, {}),
        exchange({"k": secret}, {}, "/500"),
        broken_header,
        exchange({"k": "${env:UNSET}"}, {}),
        KEY=KEY, LINES="zzzz\nzzzz",
    )  # fmt: skip
    assert outcomes == ["ok", *["failure"] * 4, "error", "error"]
    assert (seen[0][1], json.loads(seen[0][2])) == (f"Key {KEY}", {"k": KEY})
    shown = result.output + (tmp_path / "report.xml").read_text()
    assert ("zzzz" in shown, "p&" in shown, "UNSET is not set" in shown) == (False, False, True)
    assert 'body.k: expected "other", got "${env:KEY}"' in result.stdout


def test_a_broken_file_or_a_failed_sign_in_stops_nothing_else(run, tmp_path, theirs):
    good = {"name": "good"} | exchange({}, {})
    signed_in = good | {"name": "as", "as": {"role": "operator"}}
    (folder := tmp_path / "all").mkdir()
    (folder / "a.yaml").write_text("exchanges: [")
    (folder / "b.yaml").write_text(json.dumps({"exchanges": [signed_in, good]}))
    (tmp_path / "clients").write_text(
        '{"role": "operator", "client_id": "a", "client_secret": "b"}'
    )
    options = "--url", theirs[0], "--credentials", "clients", "--junit", "report.xml"
    result = run("replay", "all", *options)
    assert (result.exit_code, "got no token" in result.stderr) == (1, True)
    assert cases(tmp_path / "report.xml") == {
        "all/a.yaml (the file)": ["error"],
        "all/b.yaml as": ["error"],
        "all/b.yaml good": [],
    }
    assert etree.parse(tmp_path / "report.xml").find("testsuite").get("errors") == "2"


@pytest.mark.thorough
def test_with_pytest_a_picked_exchange_has_the_state_that_it_needs(run, tmp_path):
    run("samples", "start")
    (tmp_path / "start/norway/exchanges/broken.yaml").write_text("exchanges: [")
    name = "History"
    arguments = (
        "--gateway-exchanges",
        "start/norway/exchanges",
        "-k",
        f"(comments and {name}) or broken",
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", *arguments], capture_output=True, text=True
    )
    assert "broken.yaml::(the file) ERROR" in done.stdout, done.stdout
    assert ("PASSED" in done.stdout, "FAILED" in done.stdout) == (True, False), done.stdout


def test_the_samples_are_copied_but_never_over_anything(run, tmp_path):
    assert run("samples", "start").exit_code == 0

    def files(folder):
        found = (each for each in folder.rglob("*.*") if "__" not in str(each.relative_to(folder)))
        return {each.relative_to(folder): each.read_bytes() for each in found}

    assert files(tmp_path / "start") == files(ROOT / "samples")
    assert "is not empty" in run("samples", "start").stderr


@pytest.mark.parametrize("topic", ["change", "difference", "closing"])
def test_a_test_delivery_is_signed_and_marked_and_moves_nothing(api, run, topic):
    api.load(many_points(1))
    with receiving() as receiver:
        client = "--client", api.credentials().client_id
        added = json.loads(
            run("subscription", "add", *client, "--url", receiver.url, "--message", topic).stdout
        )
        receiver.secret, receiver.script = added["secret"], [204, 503]
        before = run("subscription", "list").stdout
        accepted, refused = (run("subscription", "test", added["subscription_id"]) for _ in "12")
    assert (accepted.exit_code, "HTTP 204" in accepted.stdout) == (0, True)
    assert (refused.exit_code, "503" in refused.stderr, len(receiver.attempts)) == (1, True, 2)
    [(headers, body)] = receiver.verified()
    assert (headers["webhook-id"][:5], body) == ("test_", b"[]")
    assert {name: value for name, value in headers.items() if name[:2] == "x-"} == {
        "x-test": "true"
    }
    assert run("subscription", "list").stdout == before
    assert run("subscription", "test", "nobody").exit_code == 1
