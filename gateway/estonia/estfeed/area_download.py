"""Downloads a whole area, in requests as small as the hub turns out to need."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.areas.rule import spans_of
from gateway.estonia.estfeed import pages
from gateway.estonia.estfeed.client import EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import timeline_of
from gateway.estonia.estfeed.mapping import NAME, HubItem, PageCounts
from gateway.estonia.estfeed.reply_warnings import ReplyWarnings
from gateway.estonia.estfeed.temporary_tables import PointRows
from gateway.estonia.estfeed.time_windows import TimeWindow, join_windows
from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.balance import Area, AreaSearch, AreaSpan, Context, PointType
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.plan import QueryPlan
from gateway.model.problem import Cause

_MAX_CALLS = 20_000
_ADVICE = "; if it keeps failing, lower GATEWAY_ESTFEED_DAYS"


class AreaDownload:
    """One download of an area, over the `whole` period. `timeout` is for each call to the hub.

    When the hub cannot answer under `plan`, that is replaced by a lighter one. The caller can then
    store it, to start the next download with.
    """

    def __init__(
        self, client: EstfeedClient, area: Area, whole: Period, plan: QueryPlan, timeout: float
    ) -> None:
        self.plan = plan
        self._client = client
        self._area = area
        self._calendar = area.commodity.calendar
        self._whole = whole
        self._timeout = timeout
        self._warnings = ReplyWarnings()
        self._call_count = 0

    def spans(self) -> Iterator[AreaSpan]:
        """Yield the spans in a reply's order. They are valid only if this runs to its end."""
        with PointRows() as timelines:
            boundaries = self._read_windows(timelines)
            for point, parts in timelines.by_point():
                yield from spans_of(self._area, point, join_windows(point, parts, boundaries))
        self._warnings.log()

    def _read_windows(self, timelines: PointRows) -> set[datetime]:
        """Read the whole period, a time window at a time. Returns the boundaries between them."""
        boundaries: set[datetime] = set()
        boundary = None
        while True:
            window = TimeWindow.after(boundary, self._whole, self.plan.days, self._calendar)
            try:
                with timelines.transaction():  # So that a failed window leaves nothing behind.
                    self._read_window(window, timelines)
            except HubFailure as failure:
                self.plan = self._fallback_plan(failure, window.requested)
                continue
            boundary = window.used.end
            if boundary is None:
                return boundaries
            boundaries.add(boundary)

    def _read_window(self, window: TimeWindow, timelines: PointRows) -> None:
        def consume(item: HubItem) -> None:
            warn = partial(self._warnings.add, item.point)
            timeline = timeline_of(item, self._area.brp, warn)
            timelines.add(item.point, list(window.clip(timeline)))

        for point_types in self.plan.point_types:
            fetch = partial(self._fetch_page, window.requested, point_types)
            pages.read_all(fetch, self.plan.page_size, consume)

    def _fetch_page(
        self,
        period: Period,
        point_types: tuple[PointType, ...],
        page: Page | None,
        consume: pages.Consumer[HubItem],
    ) -> PageCounts:
        self._call_count += 1
        if self._call_count > _MAX_CALLS:
            raise HubFailure(f"{NAME} needs over {_MAX_CALLS:,} calls for the area{_ADVICE}")
        request = self._request(period, point_types, page)
        is_first_page = page is None or page.number == 0
        return self._client.search(
            request, consume, Deadline(self._timeout), can_be_split=is_first_page
        )

    def _request(
        self, period: Period, point_types: tuple[PointType, ...], page: Page | None
    ) -> AreaSearch:
        context = Context(self._area.commodity, party=self._area.brp, role=BRP_ROLE)
        return AreaSearch(context, period, point_types, page)

    def _fallback_plan(self, failure: HubFailure, period: Period) -> QueryPlan:
        """Return a lighter plan than the one that failed for this period, or raise if none helps.

        There are only a few plans, so the retrying ends.
        """
        shorter = self.plan.shorter_than(period)
        if isinstance(failure, Rejected) and failure.error.is_about_paging:
            fallback = self.plan.with_smaller_pages(failure.error.limit)
        elif isinstance(failure, Rejected) and failure.error.is_about_the_period:
            fallback = shorter
        elif not failure.is_overload:
            raise failure
        elif not self._answers_for_one_day(self.plan.lightest, period):
            raise failure  # The hub is down, and more requests would only keep it down.
        elif shorter is not None and self._answers_for_one_day(self.plan, period):
            fallback = shorter  # The plan works for a day, so the period was too long.
        else:
            fallback = self.plan.lighter()

        if fallback is None:
            message = f"{failure}, even to smaller questions{_ADVICE}"
            raise HubFailure(message, is_timeout=failure.cause is Cause.HUB_TIMEOUT) from failure
        return fallback

    def _answers_for_one_day(self, plan: QueryPlan, period: Period) -> bool:
        """Try the plan's first request on the period's middle day. A rejection is an answer too."""
        middle = period.start + (period.until - period.start) / 2
        start = self._calendar.start_of(self._calendar.date_of(middle))
        day = Period(start, start + timedelta(days=1))
        page = Page(number=0, size=plan.page_size) if plan.page_size else None
        request = self._request(day, plan.point_types[0], page)
        try:
            self._client.search(request, lambda _: None, Deadline(self._timeout / 2))
        except HubFailure as failure:
            return isinstance(failure, Rejected)
        return True
