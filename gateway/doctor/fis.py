"""Checks FIS: the key, a token, one small request, and the clock."""

from collections.abc import Iterator

from gateway.doctor.clock_skew import examine_clock
from gateway.doctor.findings import CheckResult, connection_advice, fail, ok
from gateway.hubs.retry import Deadline
from gateway.hubs.transport import CallRecorder
from gateway.model.calendar import Clock
from gateway.model.problem import Refusal, SetupError
from gateway.model.traffic import JournalEntry
from gateway.norway.fis.client import FisClient
from gateway.norway.fis.connector import PROBE_TARGET
from gateway.settings import Settings

_CREDENTIALS_ADVICE = (
    "Check GATEWAY_FIS_CLIENT_ID and GATEWAY_FIS_PARTY, that the client at FIS has this key's"
    " public half, and that our clock is right to within ten seconds."
)


def examine(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    calls: list[JournalEntry] = []
    subject = "FIS key"  # The step under way, which a failure is reported against.
    try:
        client = FisClient(settings, CallRecorder("fis", clock, record=calls.append))

        subject = "FIS token"
        deadline = Deadline(settings.hub_deadline)
        client.tokens.get(deadline)
        yield ok(subject, "granted")

        subject = "FIS"
        client.call("GET", PROBE_TARGET, deadline).content_or_raise()
        yield ok(subject, "a small question was answered")
    except SetupError as error:
        yield fail(subject, str(error))
    except Refusal as refusal:
        is_access_refused = calls and calls[-1].status in (400, 401, 403)
        advice = _CREDENTIALS_ADVICE if is_access_refused else connection_advice("GATEWAY_FIS_URL")
        yield fail(subject, str(refusal), advice)
    yield from examine_clock("FIS", calls)
