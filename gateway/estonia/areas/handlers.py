"""The handlers of `search`, `change`, `explain`, `revisions` and `difference`."""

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
from gateway.model.explanation import Explanation, PointQuestion
from gateway.model.listing import Listing, Page, mapped
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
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
    return changes._replace(items=mapped(changes.items, lambda item: item._replace(providers=None)))


def explain(estonia: Estonia, area: Area, request: PointQuestion) -> Explanation:
    if (explanation := estonia.source.explanation(area, request.point)).stretches:
        return explanation
    message = "There is no such point, or no side of it has ever been this BRP's"
    raise Refusal(Cause.NOT_FOUND, message)


def _latest(estonia: Estonia, area: Area, page: Page | None) -> Latest:
    return estonia.source.latest(area, Period(now := estonia.clock(), now), page)


def revisions(estonia: Estonia, area: Area, request: AreaRevisions) -> Listing[Revision]:
    as_of, page = _latest(estonia, area, request.page).as_of, request.page
    records = estonia.history.records(area)
    shown = records[page.rows] if page else records
    latest = records[0].number if records else 0
    return Listing(shown, page.among(len(records)) if page else None, as_of, latest)


def difference(estonia: Estonia, area: Area, request: AreaDifference) -> Listing[PointDifference]:
    history, check_age = estonia.history, not request.is_owed
    if request.to_revision is None:
        new, as_of = _latest(estonia, area, request.page)
    else:
        new, as_of = history.check(area, request.to_revision, "toRevision", check_age), None
    old = history.check(area, request.from_revision, "fromRevision", check_age)
    before, page = request.effective_before, request.page
    listing = history.difference(area, old, new, before, page, request.is_restore)
    return listing._replace(as_of=as_of)
