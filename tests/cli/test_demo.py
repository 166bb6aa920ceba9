"""`gateway demo`: what it prints works when pasted, and it leaves nothing behind."""

import json
import shutil
import signal
import subprocess

import pytest

from tests.support.commands import running


@pytest.mark.skipif(not shutil.which("curl"), reason="the demo's requests are curl commands")
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_printed_requests_work(tmp_path, stop):
    untouched = f"sqlite:///{tmp_path}/own.db"
    with running("demo", TMPDIR=str(tmp_path), GATEWAY_DATABASE_URL=untouched) as demo:
        answers = []
        for line in demo.stdout:
            if line.startswith("curl "):
                pasted = f"{line.strip()} --fail --noproxy '*'"
                answers.append(subprocess.check_output(pasted, shell=True, text=True, timeout=30))
            if "/oauth/token" in line:
                break
        (
            changes,
            search,
            xml,
            soap,
            lookup,
            from_hub,
            adapted,
            end_users,
            notices,
            comment,
            token,
        ) = answers
        assert {each["balanceStateAction"] for each in json.loads(changes)} == {"ADDED", "REMOVED"}
        assert len(json.loads(search)) == xml.count("<meterEic>") == soap.count("<meterEic>") == 2
        assert len(json.loads(lookup)["controllable_units"]) == 2
        assert (
            json.loads(from_hub)["accounting_point"]["business_id"] == json.loads(adapted)["gsrn"]
        )
        assert [row["valid_from"] for row in json.loads(end_users)] == [None] * 3
        assert (len(json.loads(notices)), json.loads(comment)["content"]) == (1, "Hei!")
        assert json.loads(token)["token_type"] == "Bearer"
        demo.send_signal(stop)
        assert demo.wait(30) == 0
    assert list(tmp_path.iterdir()) == []
