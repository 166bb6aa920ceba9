"""The handlers of `search`, `change`, `revisions` and `difference`."""

from gateway.estonia.source import Estonia, Latest
from gateway.model.balance import (
    TALLINN,
    Action,
    Area,
    AreaChanges,
    AreaSearch,
    BalanceItem,
    PointType,
)
from gateway.model.listing import Listing, Page, mapped
from gateway.model.period import Period
from gateway.model.revision import AreaDifference, AreaRevisions, PointDifference, Revision


def search(estonia: Estonia, area: Area, request: AreaSearch) -> Listing[BalanceItem]:
    point_types = request.point_types or set(PointType)
    return estonia.source.search(area, request.period, point_types, request.page, request.revision)


def change(estonia: Estonia, area: Area, request: AreaChanges) -> Listing[BalanceItem]:
    date = request.day or TALLINN.date_of(estonia.clock())
    day = Period(TALLINN.start_of(date), TALLINN.end_of(date))
    actions = request.actions or set(Action)
    changes = estonia.source.changes(area, day, actions, request.page, request.revision)
    if request.include_participants:
        return changes
    without_providers = mapped(changes.items, lambda item: item._replace(providers=None))
    return changes._replace(items=without_providers)


def revisions(estonia: Estonia, area: Area, request: AreaRevisions) -> Listing[Revision]:
    page = request.page
    as_of = _latest(estonia, area, page).as_of
    newest_first = estonia.history.records(area)
    latest = newest_first[0].number if newest_first else 0
    if page is None:
        return Listing(newest_first, as_of=as_of, revision=latest)
    paging = page.among(len(newest_first))
    return Listing(newest_first[page.rows], paging, as_of=as_of, revision=latest)


def difference(estonia: Estonia, area: Area, request: AreaDifference) -> Listing[PointDifference]:
    history = estonia.history
    check_age = not request.is_owed  # A delivery may start from any revision that is still stored.
    if request.to_revision is None:
        new, as_of = _latest(estonia, area, request.page)
    else:
        new = history.check(area, request.to_revision, "toRevision", check_age)
        as_of = None
    old = history.check(area, request.from_revision, "fromRevision", check_age)
    listing = history.difference(
        area,
        old,
        new,
        before=request.effective_before,
        page=request.page,
        with_lost_points=request.is_restore,
    )
    return listing._replace(as_of=as_of)


def _latest(estonia: Estonia, area: Area, page: Page | None) -> Latest:
    now = estonia.clock()
    return estonia.source.latest(area, Period(now, now), page)
