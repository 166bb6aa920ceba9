"""One reading of a whole area, in questions as small as the hub turns out to need."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from gateway.estonia.access import BRP_ROLE
from gateway.estonia.areas.rule import spans_of
from gateway.estonia.estfeed import pages
from gateway.estonia.estfeed.client import EstfeedClient, Rejected
from gateway.estonia.estfeed.item_timelines import views
from gateway.estonia.estfeed.mapping import NAME, HubItem, PageCounts
from gateway.estonia.estfeed.reply_warnings import ReplyWarnings
from gateway.estonia.estfeed.temporary_tables import Sorter
from gateway.estonia.estfeed.time_windows import TimeWindow, joined
from gateway.hubs.retry import Deadline, HubFailure
from gateway.model.balance import Area, AreaSearch, AreaSpan, Context, PointType
from gateway.model.listing import Page
from gateway.model.period import Period
from gateway.model.plan import QueryPlan
from gateway.model.problem import Cause

_MOST_CALLS = 20_000
_ADVICE = "; if it keeps failing, lower GATEWAY_ESTFEED_DAYS"


class AreaDownload:
    def __init__(
        self, client: EstfeedClient, area: Area, whole: Period, plan: QueryPlan, timeout: float
    ) -> None:
        self.plan = plan
        self._client, self._area, self._whole, self._timeout = client, area, whole, timeout
        self._oddities, self._calls = ReplyWarnings(), 0

    def spans(self) -> Iterator[AreaSpan]:
        """In the order of a reply. Unless this ends, none may be used."""
        with Sorter() as sorter:
            seams = self._read_into(sorter)
            for point, spans in sorter.by_point():
                yield from spans_of(self._area, point, joined(point, spans, seams))
        self._oddities.report()

    def _read_into(self, sorter: Sorter) -> set[datetime]:
        seams, seam, calendar = set[datetime](), None, self._area.commodity.calendar
        while True:
            piece = TimeWindow.after(seam, self._whole, self.plan.days, calendar)
            try:
                with sorter.all_or_nothing():
                    self._read_piece(piece, sorter)
            except HubFailure as failure:
                self.plan = self._remedy(failure, piece)
                continue
            if (seam := piece.used.end) is None:
                return seams
            seams.add(seam)

    def _read_piece(self, piece: TimeWindow, sorter: Sorter) -> None:
        def take(item: HubItem) -> None:
            timeline = views(item, self._area.brp, partial(self._oddities.note, item.point))
            sorter.add(item.point, list(piece.share_of(timeline)))

        for types in self.plan.point_types:
            pages.read_all(partial(self._ask, piece.asked, types), self.plan.page_size, take)

    def _ask(
        self,
        period: Period,
        types: tuple[PointType, ...],
        page: Page | None,
        take: pages.Take[HubItem],
    ) -> PageCounts:
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise HubFailure(f"{NAME} needs over {_MOST_CALLS:,} calls for the area{_ADVICE}")
        request, is_first = self._request(period, types, page), not (page and page.number)
        return self._client.search(request, take, Deadline(self._timeout), is_first)

    def _request(
        self, period: Period, types: tuple[PointType, ...], page: Page | None
    ) -> AreaSearch:
        context = Context(self._area.commodity, self._area.brp, BRP_ROLE)
        return AreaSearch(context, period, types, page)

    def _remedy(self, failure: HubFailure, piece: TimeWindow) -> QueryPlan:
        """A lighter plan than the one that failed. There are few, so the trying ends."""
        plan, shorter = self.plan, self.plan.shorter_than(piece.asked)
        if isinstance(failure, Rejected) and failure.complaint.is_about_paging:
            remedy = plan.with_smaller_pages(failure.complaint.bound)
        elif isinstance(failure, Rejected) and failure.complaint.is_about_the_period:
            remedy = shorter
        elif failure.is_overload and self._answers(plan.lightest, piece):
            is_the_periods_fault = shorter and self._answers(plan, piece)
            remedy = shorter if is_the_periods_fault else plan.lighter()
        else:
            raise failure
        if remedy is None:
            message = f"{failure}, even to smaller questions{_ADVICE}"
            raise HubFailure(message, is_timeout=failure.cause is Cause.HUB_TIMEOUT) from failure
        return remedy

    def _answers(self, plan: QueryPlan, piece: TimeWindow) -> bool:
        """Whether the hub gets through one day under this plan. If not even the lightest plan
        does, the hub is down, and more questions would only keep it down."""
        middle = piece.asked.start + (piece.asked.until - piece.asked.start) / 2
        calendar = self._area.commodity.calendar
        start = calendar.start_of(calendar.date_of(middle))
        page = Page(0, plan.page_size) if plan.page_size else None
        request = self._request(Period(start, start + timedelta(1)), plan.point_types[0], page)
        try:
            self._client.search(request, lambda _: None, Deadline(self._timeout / 2))
        except HubFailure as failure:
            return isinstance(failure, Rejected)
        return True
