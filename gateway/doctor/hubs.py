"""Checks each hub: certificates, a token, one small request, and the clock."""

from collections.abc import Iterator
from datetime import timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path

from cryptography import x509

from gateway.doctor.findings import CheckResult, Verdict, fail, ok, warn
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.client import EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import timeline_of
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

_EXPIRY_WARNING = timedelta(days=30)
_TOLERANCE = timedelta(seconds=5)
UNREACHABLE = "Check {}, the network and any proxy; a company's own CA goes in REQUESTS_CA_BUNDLE."


def examine_estfeed(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    calls: list[JournalEntry] = []
    recorder = CallRecorder("estfeed", clock, calls.append)
    try:
        client = EstfeedClient(settings, built_in_catalogue(), recorder)
        client.tokens.get(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield fail("Estfeed mapping", str(error))
    except Refusal as refusal:
        advice = UNREACHABLE.format("GATEWAY_ESTFEED_TOKEN_URL")
        if calls and calls[-1].status in (400, 401):
            advice = "Check GATEWAY_ESTFEED_CLIENT_ID and GATEWAY_ESTFEED_CLIENT_SECRET."
        yield fail("Estfeed token", str(refusal), advice)
    else:
        yield ok("Estfeed token", "granted")
        answers = [_search(client, settings, each, clock) for each in Commodity]
        is_a_brp = any(result.verdict is not Verdict.FAIL for result, _ in answers)
        for result, is_refused in answers:
            is_fine = is_a_brp and is_refused  # Most BRPs are in one market only.
            yield ok(result.subject, result.message) if is_fine else result
    yield from examine_clock("Estfeed", calls)


def _search(
    client: EstfeedClient, settings: Settings, commodity: Commodity, clock: Clock
) -> tuple[CheckResult, bool]:
    """Search today's area. Returns the result, and whether the hub refused the party."""
    party, subject, flaws = str(settings.estfeed_party), f"Estfeed {commodity}", set[str]()
    today, calendar = TALLINN.date_of(clock()), commodity.calendar
    day = Period(calendar.start_of(today), calendar.end_of(today))

    def read(item: HubItem) -> None:
        timeline_of(item, party, flaws.add)

    request = AreaSearch(Context(commodity, party, BRP_ROLE), day, page=Page(0, 5))
    try:
        counts = client.search(request, read, Deadline(settings.hub_deadline))
    except Refusal as refusal:
        advice = UNREACHABLE.format("GATEWAY_ESTFEED_URL")
        if is_refused := refusal.cause is Cause.FORBIDDEN:
            advice = (
                "Check GATEWAY_ESTFEED_PARTY, and that its technical user may read balance areas."
            )
        elif "cannot be used" in str(refusal):
            advice = "If the hub has other names, give it a mapping in GATEWAY_MAPPINGS_DIR."
        elif isinstance(refusal, Rejected) or "traceId" in str(refusal):
            advice = "Elering's support can tell the cause from the code and the traceId."
        return fail(subject, str(refusal), advice), is_refused
    message = f"a search of today was answered with {counts.received} items"
    if flaws:
        advice = "Such points are kept. If it is true of all, see to the mapping."
        return warn(subject, f"{message}; a point {min(flaws)}", advice), False
    return ok(subject, message), False


def examine_feed(settings: Settings, clock: Clock) -> CheckResult:
    now = clock().replace(microsecond=0)
    try:
        client = EstfeedClient(settings, built_in_catalogue(), CallRecorder("", clock))
        window = Period(now - timedelta(minutes=5), now)
        count = client.feed_page(window, None, lambda _: None).total_items
    except (Refusal, SetupError) as error:
        advice = UNREACHABLE.format("GATEWAY_ESTFEED_FEED_URL")
        advice += " If the hub has other query names, map them in GATEWAY_MAPPINGS_DIR."
        return fail("Estfeed feed", str(error), advice)
    return ok("Estfeed feed", f"the last five minutes have {count} messages")


def examine_certificates(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    for variable, path in (("CERT", settings.elhub_cert), ("HUB_CERT", settings.elhub_hub_cert)):
        if path and settings.elhub_url:
            yield _certificate(f"GATEWAY_ELHUB_{variable}", path, clock)


def examine_elhub(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    yield from examine_certificates(settings, clock)
    calls: list[JournalEntry] = []
    try:
        recorder = CallRecorder("elhub", clock, calls.append)
        client = ElhubClient(settings, built_in_catalogue(), recorder)
        client.ping(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield fail("Elhub keys", str(error), "Check GATEWAY_ELHUB_KEY and both certificates.")
    except Refusal as refusal:
        advice = UNREACHABLE.format("GATEWAY_ELHUB_URL")
        if "its signature" in str(refusal):
            advice = (
                "Check the clock, and that GATEWAY_ELHUB_HUB_CERT is Elhub's present certificate."
            )
        elif "fault of the group" in str(refusal):
            advice = (
                "Check that Elhub has our certificate for GATEWAY_ELHUB_GLN and"
                " GATEWAY_ELHUB_ROLE, and that it takes GATEWAY_ELHUB_DIGEST."
            )
        yield fail("Elhub", str(refusal), advice)
    else:
        how = "signed both ways" if settings.elhub_key else "unsigned"
        yield ok("Elhub", f"a question was answered, {how}")
    yield from examine_clock("Elhub", calls)


def _certificate(subject: str, path: Path, clock: Clock) -> CheckResult:
    try:
        certificate = x509.load_pem_x509_certificate(text_of_file(path).encode())
    except (ValueError, SetupError, OSError):
        return fail(subject, f"{path} is no certificate in PEM")
    start, end, now = certificate.not_valid_before_utc, certificate.not_valid_after_utc, clock()
    if now < start:
        return fail(subject, f"not valid before {start:%Y-%m-%d}", "Check the clock.")
    if now > end:
        return fail(subject, f"expired on {end:%Y-%m-%d}", "Get a new one.")
    if now > end - _EXPIRY_WARNING:
        return warn(subject, f"expires on {end:%Y-%m-%d}", "Get a new one by then.")
    return ok(subject, f"valid until {end:%Y-%m-%d}")


def examine_clock(hub: str, calls: list[JournalEntry]) -> Iterator[CheckResult]:
    subject, answered = f"clock against {hub}", [each for each in calls if each.status]
    if not answered:
        return
    last = answered[-1]
    try:
        theirs = in_utc(parsedate_to_datetime(last.reply.headers.get("Date", "")))
    except (ValueError, OverflowError):
        yield warn(subject, "its reply has no date to compare with")
        return
    # The date has whole seconds, and was written at some time during the call.
    took = timedelta(seconds=last.seconds or 0)
    ahead, behind = last.at - theirs - timedelta(seconds=1), theirs - last.at - took
    if (skew := max(ahead, behind)) < _TOLERANCE:
        yield ok(subject, f"within {_TOLERANCE.seconds} seconds")
        return
    message = (
        f"ours is {skew.total_seconds():,.0f} seconds {'ahead' if skew == ahead else 'behind'}"
    )
    report = fail if skew > CLOCK_LEEWAY else warn
    yield report(subject, message, "Synchronise this machine's clock, as with NTP.")
