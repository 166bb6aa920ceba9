"""Each hub's certificates, token and clock, and one small question."""

from collections.abc import Iterator
from datetime import timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path

from cryptography import x509

from gateway.doctor.findings import CheckResult, Verdict
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.client import EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import views
from gateway.estonia.estfeed.mapping import HubItem
from gateway.hubs.retry import Deadline
from gateway.hubs.transport import CallRecorder
from gateway.messages.formats.text import text_of_file
from gateway.messages.loader import built_in_catalogue
from gateway.model.balance import TALLINN, AreaSearch, Commodity, Context
from gateway.model.calendar import Clock, in_utc
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.model.traffic import JournalEntry
from gateway.norway.elhub.client import ElhubClient
from gateway.norway.elhub.signing import CLOCK_LEEWAY
from gateway.settings import Settings

_SOON = timedelta(days=30)
_NOTICEABLE = timedelta(seconds=5)
REACH = "Check {}, the network and any proxy; a company's own CA goes in REQUESTS_CA_BUNDLE."


def examine_estfeed(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    calls: list[JournalEntry] = []
    call_recorder = CallRecorder("estfeed", clock, calls.append)
    try:
        client = EstfeedClient(settings, built_in_catalogue(), call_recorder)
        client.tokens.get(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield CheckResult(Verdict.FAIL, "Estfeed mapping", str(error))
    except Refusal as refusal:
        remedy = REACH.format("GATEWAY_ESTFEED_TOKEN_URL")
        if calls and calls[-1].status in (400, 401):
            remedy = "Check GATEWAY_ESTFEED_CLIENT_ID and GATEWAY_ESTFEED_CLIENT_SECRET."
        yield CheckResult(Verdict.FAIL, "Estfeed token", str(refusal), remedy)
    else:
        yield CheckResult(Verdict.OK, "Estfeed token", "granted")
        answers = [_search(client, settings, each, clock) for each in Commodity]
        is_a_brp = any(finding.verdict is not Verdict.FAIL for finding, _ in answers)
        for finding, is_refused in answers:
            is_fine = is_a_brp and is_refused  # Most BRPs are in one market only.
            yield finding._replace(verdict=Verdict.OK, remedy="") if is_fine else finding
    yield from clock_of("Estfeed", calls)


def _search(
    client: EstfeedClient, settings: Settings, commodity: Commodity, clock: Clock
) -> tuple[CheckResult, bool]:
    """Also whether the hub refused the party."""
    party, subject, oddities = str(settings.estfeed_party), f"Estfeed {commodity}", set[str]()
    today, calendar = TALLINN.date_of(clock()), commodity.calendar
    day = Period(calendar.start_of(today), calendar.end_of(today))

    def read(item: HubItem) -> None:
        views(item, party, oddities.add)

    request = AreaSearch(Context(commodity, party, BRP_ROLE), day, page=Page(0, 5))
    try:
        counts = client.search(request, read, Deadline(settings.hub_deadline))
    except Refusal as refusal:
        remedy = REACH.format("GATEWAY_ESTFEED_URL")
        if is_refused := refusal.cause is Cause.FORBIDDEN:
            remedy = (
                "Check GATEWAY_ESTFEED_PARTY, and that its technical user may read balance areas."
            )
        elif "cannot be used" in str(refusal):
            remedy = "If the hub has other names, give it a mapping in GATEWAY_MAPPINGS_DIR."
        elif isinstance(refusal, Rejected) or "traceId" in str(refusal):
            remedy = "Elering's support can tell the cause from the code and the traceId."
        return CheckResult(Verdict.FAIL, subject, str(refusal), remedy), is_refused
    words = f"a search of today was answered with {counts.received} items"
    if oddities:
        remedy = "Such points are kept. If it is true of all, see to the mapping."
        return CheckResult(
            Verdict.WARN, subject, f"{words}; a point {min(oddities)}", remedy
        ), False
    return CheckResult(Verdict.OK, subject, words), False


def examine_feed(settings: Settings, clock: Clock) -> CheckResult:
    now = clock().replace(microsecond=0)
    try:
        client = EstfeedClient(
            settings, built_in_catalogue(), CallRecorder("", clock, lambda _: None)
        )
        window = Period(now - timedelta(minutes=5), now)
        count = client.feed_page(window, None, lambda _: None).total_items
    except (Refusal, SetupError) as error:
        remedy = REACH.format("GATEWAY_ESTFEED_FEED_URL")
        remedy += " If the hub has other query names, map them in GATEWAY_MAPPINGS_DIR."
        return CheckResult(Verdict.FAIL, "Estfeed feed", str(error), remedy)
    return CheckResult(Verdict.OK, "Estfeed feed", f"the last five minutes have {count} messages")


def examine_elhub(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    for variable, path in (("CERT", settings.elhub_cert), ("HUB_CERT", settings.elhub_hub_cert)):
        if path:
            yield _certificate(f"GATEWAY_ELHUB_{variable}", path, clock)
    calls: list[JournalEntry] = []
    try:
        client = ElhubClient(
            settings, built_in_catalogue(), CallRecorder("elhub", clock, calls.append)
        )
        client.greet(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield CheckResult(
            Verdict.FAIL, "Elhub keys", str(error), "Check GATEWAY_ELHUB_KEY and both certificates."
        )
    except Refusal as refusal:
        remedy = REACH.format("GATEWAY_ELHUB_URL")
        if "its signature" in str(refusal):
            remedy = (
                "Check the clock, and that GATEWAY_ELHUB_HUB_CERT is Elhub's present certificate."
            )
        elif "fault of the group" in str(refusal):
            remedy = (
                "Check that Elhub has our certificate for GATEWAY_ELHUB_GLN and"
                " GATEWAY_ELHUB_ROLE, and that it takes GATEWAY_ELHUB_DIGEST."
            )
        yield CheckResult(Verdict.FAIL, "Elhub", str(refusal), remedy)
    else:
        how = "signed both ways" if settings.elhub_key else "unsigned"
        yield CheckResult(Verdict.OK, "Elhub", f"a question was answered, {how}")
    yield from clock_of("Elhub", calls)


def _certificate(subject: str, path: Path, clock: Clock) -> CheckResult:
    try:
        certificate = x509.load_pem_x509_certificate(text_of_file(path).encode())
    except (ValueError, SetupError, OSError):
        return CheckResult(Verdict.FAIL, subject, f"{path} is no certificate in PEM")
    start, end, now = certificate.not_valid_before_utc, certificate.not_valid_after_utc, clock()
    if now < start:
        return CheckResult(
            Verdict.FAIL, subject, f"not valid before {start:%Y-%m-%d}", "Check the clock."
        )
    if now > end:
        return CheckResult(Verdict.FAIL, subject, f"expired on {end:%Y-%m-%d}", "Get a new one.")
    if now > end - _SOON:
        return CheckResult(
            Verdict.WARN, subject, f"expires on {end:%Y-%m-%d}", "Get a new one by then."
        )
    return CheckResult(Verdict.OK, subject, f"valid until {end:%Y-%m-%d}")


def clock_of(hub: str, calls: list[JournalEntry]) -> Iterator[CheckResult]:
    subject, answered = f"clock against {hub}", [each for each in calls if each.status]
    if not answered:
        return
    last = answered[-1]
    try:
        theirs = in_utc(parsedate_to_datetime(last.reply.headers.get("Date", "")))
    except (ValueError, OverflowError):
        yield CheckResult(Verdict.WARN, subject, "its reply has no date to compare with")
        return
    # The date has whole seconds, and was written at some time during the call.
    took = timedelta(seconds=last.seconds or 0)
    ahead, behind = last.at - theirs - timedelta(seconds=1), theirs - last.at - took
    if (off := max(ahead, behind)) < _NOTICEABLE:
        yield CheckResult(Verdict.OK, subject, f"within {_NOTICEABLE.seconds} seconds")
        return
    words = f"ours is {off.total_seconds():,.0f} seconds {'ahead' if off == ahead else 'behind'}"
    verdict = Verdict.FAIL if off > CLOCK_LEEWAY else Verdict.WARN
    yield CheckResult(verdict, subject, words, "Synchronise this machine's clock, as with NTP.")
