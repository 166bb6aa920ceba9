"""`gateway demo`: what it prints works when pasted, and its traffic replays."""

import json
import re
import shutil
import signal
import subprocess

import pytest

from tests.support.commands import Commands, running
from tests.support.hubs import wait_for

pytestmark = pytest.mark.skipif(not shutil.which("curl"), reason="the demo prints curl commands")


def paste(line):
    return subprocess.check_output(line, shell=True, text=True, timeout=60)


@pytest.mark.thorough
def test_the_printed_commands_work_and_their_traffic_replays_green(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    untouched = f"sqlite:///{scratch}/own.db"
    with running("demo", TMPDIR=str(scratch), GATEWAY_DATABASE_URL=untouched) as demo:
        wait_for(lambda: "journal list" in demo.output())
        assert demo.output().startswith("# Starting the demo.")
        received = f"{demo.url}/demo/receiver"
        wait_for(lambda: paste(f"curl -sS {received}"))
        assert json.loads(paste(f"curl -sS {received}"))["points"] == 2
        commands = re.findall("^curl .*", demo.output(), re.M)
        person = commands[5].replace("910000101", "15859000102").replace("01015", "01022")
        answers = [paste(f"{line} --fail") for line in [*commands, person]]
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
            legacy,
            token,
            _,
        ) = answers
        assert {each["balanceStateAction"] for each in json.loads(changes)} == {"ADDED", "REMOVED"}
        assert len(json.loads(search)) == xml.count("<meterEic>") == soap.count("<meterEic>") == 2
        assert legacy.count("</Change>") == len(json.loads(changes))
        assert len(json.loads(lookup)["controllable_units"]) == 2
        assert (
            json.loads(from_hub)["accounting_point"]["business_id"] == json.loads(adapted)["gsrn"]
        )
        assert [row["valid_from"] for row in json.loads(end_users)] == [None] * 3
        assert (len(json.loads(notices)), json.loads(comment)["content"]) == (1, "Hei!")
        assert json.loads(token)["token_type"] == "Bearer"

        listing = re.search("^env .*", demo.output(), re.M)[0]
        assert len(paste(listing).splitlines()) == len(answers) + 1  # The delivery.
        run = Commands(re.search(r"DATABASE_URL=(\S+)", listing)[1])
        trace = json.loads(run("journal", "list", "--json", "--limit", 1).stdout)["trace_id"]
        shown = run("journal", "show", trace).stdout
        assert re.findall(r"^==.* (\S+)$", shown, re.M)[1:] == [
            "RequestDataFromElhub",
            "PollForData",
            "AcknowledgePoll",
        ]
        assert run("journal", "export", tmp_path / "traffic").exit_code == 0
        assert "158590" not in shown + (tmp_path / "traffic/journal.yaml").read_text()
        replayed = run("replay", tmp_path / "traffic")
        assert replayed.stdout.endswith("13 passed, 0 failed, 0 skipped\n"), replayed.output
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0
    assert list(scratch.iterdir()) == []
