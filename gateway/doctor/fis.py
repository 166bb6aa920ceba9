"""Checks FIS: the key, a token, one small request, and the clock."""

from collections.abc import Iterator

from gateway.doctor.findings import CheckResult, fail, ok
from gateway.doctor.hubs import UNREACHABLE, examine_clock
from gateway.hubs.retry import Deadline
from gateway.hubs.transport import CallRecorder
from gateway.model.calendar import Clock
from gateway.model.problem import Refusal, SetupError
from gateway.model.traffic import JournalEntry
from gateway.norway.fis.client import FisClient
from gateway.norway.fis.connector import PROBE_TARGET
from gateway.settings import Settings

_REFUSED = (
    "Check GATEWAY_FIS_CLIENT_ID and GATEWAY_FIS_PARTY, that the client at FIS has this key's"
    " public half, and that our clock is right to within ten seconds."
)


def examine(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    calls: list[JournalEntry] = []
    subject = "FIS key"
    try:
        client, subject = FisClient(settings, CallRecorder("fis", clock, calls.append)), "FIS token"
        client.tokens.get(deadline := Deadline(settings.hub_deadline))
        yield ok(subject, "granted")
        subject = "FIS"
        client.call("GET", PROBE_TARGET, deadline).content_or_raise()
        yield ok(subject, "a small question was answered")
    except SetupError as error:
        yield fail(subject, str(error))
    except Refusal as refusal:
        is_refused = calls and calls[-1].status in (400, 401, 403)
        advice = _REFUSED if is_refused else UNREACHABLE.format("GATEWAY_FIS_URL")
        yield fail(subject, str(refusal), advice)
    yield from examine_clock("FIS", calls)
