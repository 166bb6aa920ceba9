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

_Types = tuple[PointType, ...]
_MAX_CALLS = 20_000
_ADVICE = "; if it keeps failing, lower GATEWAY_ESTFEED_DAYS"


class AreaDownload:
    def __init__(
        self, client: EstfeedClient, area: Area, whole: Period, plan: QueryPlan, timeout: float
    ) -> None:
        self.plan = plan
        self._client, self._area, self._whole, self._timeout = client, area, whole, timeout
        self._warnings, self._calls = ReplyWarnings(), 0

    def spans(self) -> Iterator[AreaSpan]:
        """Yield the spans in a reply's order. They are valid only if this runs to its end."""
        with PointRows() as rows:
            boundaries = self._read_into(rows)
            for point, spans in rows.by_point():
                yield from spans_of(self._area, point, join_windows(point, spans, boundaries))
        self._warnings.log()

    def _read_into(self, rows: PointRows) -> set[datetime]:
        boundaries, boundary, calendar = set[datetime](), None, self._area.commodity.calendar
        while True:
            window = TimeWindow.after(boundary, self._whole, self.plan.days, calendar)
            try:
                with rows.transaction():
                    self._read_window(window, rows)
            except HubFailure as failure:
                self.plan = self._fallback_plan(failure, window.requested)
                continue
            if (boundary := window.used.end) is None:
                return boundaries
            boundaries.add(boundary)

    def _read_window(self, window: TimeWindow, rows: PointRows) -> None:
        def consume(item: HubItem) -> None:
            timeline = timeline_of(item, self._area.brp, partial(self._warnings.add, item.point))
            rows.add(item.point, list(window.clip(timeline)))

        for types in self.plan.point_types:
            fetch = partial(self._fetch, window.requested, types)
            pages.read_all(fetch, self.plan.page_size, consume)

    def _fetch(
        self, period: Period, types: _Types, page: Page | None, consume: pages.Consumer[HubItem]
    ) -> PageCounts:
        self._calls += 1
        if self._calls > _MAX_CALLS:
            raise HubFailure(f"{NAME} needs over {_MAX_CALLS:,} calls for the area{_ADVICE}")
        request, is_first = self._request(period, types, page), not (page and page.number)
        return self._client.search(request, consume, Deadline(self._timeout), is_first)

    def _request(self, period: Period, types: _Types, page: Page | None) -> AreaSearch:
        context = Context(self._area.commodity, self._area.brp, BRP_ROLE)
        return AreaSearch(context, period, types, page)

    def _fallback_plan(self, failure: HubFailure, period: Period) -> QueryPlan:
        """A lighter plan than the one that failed. There are few, so the retrying ends."""
        plan, shorter = self.plan, self.plan.shorter_than(period)
        if isinstance(failure, Rejected) and failure.error.is_about_paging:
            fallback = plan.with_smaller_pages(failure.error.limit)
        elif isinstance(failure, Rejected) and failure.error.is_about_the_period:
            fallback = shorter
        elif failure.is_overload and self._probe(plan.lightest, period):
            is_too_long = shorter and self._probe(plan, period)
            fallback = shorter if is_too_long else plan.lighter()
        else:
            raise failure
        if fallback is None:
            message = f"{failure}, even to smaller questions{_ADVICE}"
            raise HubFailure(message, is_timeout=failure.cause is Cause.HUB_TIMEOUT) from failure
        return fallback

    def _probe(self, plan: QueryPlan, period: Period) -> bool:
        """Whether the hub can answer for one day under this plan. If even the lightest plan fails,
        the hub is down, and more requests would only keep it down."""
        middle = period.start + (period.until - period.start) / 2
        calendar = self._area.commodity.calendar
        start = calendar.start_of(calendar.date_of(middle))
        page = Page(0, plan.page_size) if plan.page_size else None
        request = self._request(Period(start, start + timedelta(1)), plan.point_types[0], page)
        try:
            self._client.search(request, lambda _: None, Deadline(self._timeout / 2))
        except HubFailure as failure:
            return isinstance(failure, Rejected)
        return True
