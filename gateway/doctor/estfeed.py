"""Checks Estfeed: a token, the two searches in each market, the clock, and a page of the feed."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from gateway.doctor.clock_skew import examine_clock
from gateway.doctor.findings import CheckResult, Verdict, connection_advice, fail, ok, warn
from gateway.estonia.access import BRP_ROLE
from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.estonia.estfeed.backfill.reading import ReplyReader
from gateway.estonia.estfeed.client import ErrorReply, EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import timeline_of
from gateway.estonia.estfeed.mapping import HubItem, UnusableReply
from gateway.estonia.metering.access import is_entitled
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
    # One point and one day, if the search found any whose values the BRP may have.
    trial_call: HubCall | None = None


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
    for result, is_forbidden, _ in searches:
        if is_forbidden and is_brp_in_any:
            yield ok(result.subject, result.message)
        else:
            yield result
    for commodity, search in zip(Commodity, searches, strict=True):
        subject = f"Estfeed {commodity} values"
        if search.trial_call:
            yield _search_values(client, settings, search.trial_call, subject, clock)
        elif search.result.verdict is not Verdict.FAIL:
            yield ok(subject, "not tried, since those items have no point of the BRP's own")


def _search_values(
    client: EstfeedClient, settings: Settings, call: HubCall, subject: str, clock: Clock
) -> CheckResult:
    """Make one call as a backfill would. A failure only warns, unless `gateway run` backfills."""
    complain = fail if settings.backfill_days else warn
    advice = "A backfill needs this. If the hub has other names, map them in GATEWAY_MAPPINGS_DIR."
    reader = ReplyReader(built_in_catalogue(), call.commodity)
    try:
        with client.metering_search(call.commodity, call.points, call.period) as reply:
            answer = reader.read(reply.body, call, asked_at=clock())
    except Refusal as refusal:
        return complain(subject, str(refusal), advice)
    [point] = call.points
    if refused := answer.refused.get(point):
        return complain(subject, f"the hub refused {point}: {refused.reason}", advice)
    value_count = sum(batch.value_count for batch in answer.batches)
    day = call.commodity.calendar.day_of(call.period.start)
    return ok(subject, f"a search of {point} on {day} was answered with {value_count} values")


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
    trial_calls: list[HubCall] = []

    def read_item(item: HubItem) -> None:
        for period, (view, _) in timeline_of(item, party, flaws.add):
            if is_entitled(view.in_supply_chain, view.point_type):
                trial_calls.extend(_recent_days(commodity, item.point, period, today))

    try:
        counts = client.search(request, read_item, Deadline(settings.hub_deadline))
    except Refusal as refusal:
        result = fail(subject, str(refusal), _search_advice(refusal))
        return _TrialSearch(result, is_forbidden=refusal.cause is Cause.FORBIDDEN)
    message = f"a search of today was answered with {counts.received} items"
    trial_call = min(trial_calls, key=lambda call: call.period.start, default=None)
    if flaws:
        advice = "Such points are kept. If it is true of all, see to the mapping."
        return _TrialSearch(
            warn(subject, f"{message}; a point {min(flaws)}", advice), trial_call=trial_call
        )
    return _TrialSearch(ok(subject, message), trial_call=trial_call)


def _recent_days(
    commodity: Commodity, point: str, entitled: Period, today: date
) -> Iterator[HubCall]:
    """Yield a call for each of the last three days that lies within the period."""
    for days_ago in range(3):
        day = today - timedelta(days=days_ago)
        period = Period(commodity.calendar.start_of(day), commodity.calendar.end_of(day))
        if entitled.covers(period):
            yield HubCall(commodity, (point,), period)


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
