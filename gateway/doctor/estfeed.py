"""Checks Estfeed: a token, a small search in each market, the clock, and a page of the feed."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from gateway.doctor.clock_skew import examine_clock
from gateway.doctor.findings import CheckResult, Verdict, connection_advice, fail, ok, warn
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.client import ErrorReply, EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import timeline_of
from gateway.estonia.estfeed.mapping import HubItem, UnusableReply
from gateway.hubs.retry import Deadline
from gateway.hubs.tokens import CredentialsRefused
from gateway.hubs.transport import CallRecorder
from gateway.messages.loader import built_in_catalogue
from gateway.model.balance import TALLINN, AreaSearch, Commodity, Context
from gateway.model.calendar import Clock
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal, SetupError
from gateway.model.traffic import JournalEntry
from gateway.settings import Settings


class _TrialSearch(NamedTuple):
    result: CheckResult
    is_forbidden: bool = False  # The hub does not take our party for a BRP in this market.


def examine(settings: Settings, clock: Clock) -> Iterator[CheckResult]:
    calls: list[JournalEntry] = []
    recorder = CallRecorder("estfeed", clock, record=calls.append)
    try:
        client = EstfeedClient(settings, built_in_catalogue(), recorder)
        client.tokens.get(Deadline(settings.hub_deadline))
    except SetupError as error:
        yield fail("Estfeed mapping", str(error))
    except CredentialsRefused as refusal:
        advice = "Check GATEWAY_ESTFEED_CLIENT_ID and GATEWAY_ESTFEED_CLIENT_SECRET."
        yield fail("Estfeed token", str(refusal), advice)
    except Refusal as refusal:
        yield fail("Estfeed token", str(refusal), connection_advice("GATEWAY_ESTFEED_TOKEN_URL"))
    else:
        yield ok("Estfeed token", "granted")
        yield from _examine_markets(client, settings, clock)
    yield from examine_clock("Estfeed", calls)


def _examine_markets(
    client: EstfeedClient, settings: Settings, clock: Clock
) -> Iterator[CheckResult]:
    """Search each market. Most BRPs are in only one, so the other may forbid the search."""
    searches = [_search_today(client, settings, commodity, clock) for commodity in Commodity]
    is_brp_in_any = any(search.result.verdict is not Verdict.FAIL for search in searches)
    for result, is_forbidden in searches:
        if is_forbidden and is_brp_in_any:
            yield ok(result.subject, result.message)
        else:
            yield result


def _search_today(
    client: EstfeedClient, settings: Settings, commodity: Commodity, clock: Clock
) -> _TrialSearch:
    """Ask for the first few points of today's balance area, and read them as a sync would."""
    subject = f"Estfeed {commodity}"
    party = str(settings.estfeed_party)
    today = TALLINN.date_of(clock())
    day = Period(commodity.calendar.start_of(today), commodity.calendar.end_of(today))
    request = AreaSearch(Context(commodity, party, BRP_ROLE), day, page=Page(number=0, size=5))
    flaws: set[str] = set()

    def collect_flaws(item: HubItem) -> None:
        timeline_of(item, party, flaws.add)

    try:
        counts = client.search(request, collect_flaws, Deadline(settings.hub_deadline))
    except Refusal as refusal:
        result = fail(subject, str(refusal), _search_advice(refusal))
        return _TrialSearch(result, is_forbidden=refusal.cause is Cause.FORBIDDEN)
    message = f"a search of today was answered with {counts.received} items"
    if flaws:
        advice = "Such points are kept. If it is true of all, see to the mapping."
        return _TrialSearch(warn(subject, f"{message}; a point {min(flaws)}", advice))
    return _TrialSearch(ok(subject, message))


def _search_advice(refusal: Refusal) -> str:
    if refusal.cause is Cause.FORBIDDEN:
        return "Check GATEWAY_ESTFEED_PARTY, and that its technical user may read balance areas."
    if isinstance(refusal, UnusableReply):
        return "If the hub has other names, give it a mapping in GATEWAY_MAPPINGS_DIR."
    # An error with no trace id may be a proxy's, or that of a wrong address.
    has_trace_id = isinstance(refusal, ErrorReply) and refusal.error.trace_id
    if isinstance(refusal, Rejected) or has_trace_id:
        return "Elering's support can tell the cause from the code and the traceId."
    return connection_advice("GATEWAY_ESTFEED_URL")


def examine_feed(settings: Settings, clock: Clock) -> CheckResult:
    """Ask for the first page of the metering data of the last five minutes."""
    now = clock().replace(microsecond=0)
    window = Period(now - timedelta(minutes=5), now)
    try:
        client = EstfeedClient(settings, built_in_catalogue(), CallRecorder("", clock))
        counts = client.feed_page(window, page=None, consume=lambda _: None)
    except (Refusal, SetupError) as error:
        advice = connection_advice("GATEWAY_ESTFEED_FEED_URL")
        advice += " If the hub has other query names, map them in GATEWAY_MAPPINGS_DIR."
        return fail("Estfeed feed", str(error), advice)
    return ok("Estfeed feed", f"the last five minutes have {counts.total_items} messages")
