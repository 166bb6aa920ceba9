"""The handler of `corrections`: a later state of a month, less an earlier one."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any

from gateway.estonia.settlement.closing import check_kept, stored_closing
from gateway.estonia.settlement.comparison import Comparison, GroupChange, comparing
from gateway.estonia.settlement.point_changes import DayChange, PointChange, PointChanges
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.closing import (
    Correction,
    CorrectionListing,
    CorrectionsBy,
    CorrectionsQuestion,
    PortfolioSums,
)
from gateway.model.listing import Page
from gateway.model.months import month_period


def corrections(estonia: Estonia, area: Area, request: CorrectionsQuestion) -> CorrectionListing:
    as_of = None
    if request.to_closing_id is None:
        as_of = refresh_present(estonia, area, request.closing_id)
    with comparing(estonia, area, request.closing_id, request.to_closing_id) as comparison:
        return listing_of(estonia, comparison, request)._replace(as_of=as_of)


def refresh_present(estonia: Estonia, area: Area, closing_id: int) -> datetime | None:
    """Bring the area up to date for the closing's month, and return how fresh the hub's data is.

    Refuse if the month's values have expired, since its present is then not known.
    """
    month = stored_closing(estonia, area, closing_id).month
    check_kept(estonia, month)
    latest = estonia.source.latest(area, month_period(area.commodity, month), page=None)
    return estonia.oldest_as_of(area, latest.as_of)


def listing_of(
    estonia: Estonia, comparison: Comparison, request: CorrectionsQuestion
) -> CorrectionListing:
    """List the rows that the request asks for. They can be read after the comparison has ended."""
    listed = partial(_listed, comparison, request.page)
    match request.by:
        case CorrectionsBy.PERIOD:
            return listed(comparison.by_period(request.resolution), _period_correction)
        case CorrectionsBy.GROUP:
            groups = comparison.by_group()
            return listed(groups, group_correction)._replace(
                has_suppliers=True,
                is_by_group=True,
                has_outdated_report=any(each.is_report_outdated for each in groups) or None,
            )
        case CorrectionsBy.DAY:
            assert request.point
            days = comparison.by_day(request.point, request.details)
            has_suppliers = request.details or any(each.supplier for each in days)
            return listed(days, _day_correction)._replace(
                has_suppliers=has_suppliers or None, is_by_day=True
            )
        case CorrectionsBy.POINT:
            points = _point_changes(estonia, comparison, request)
            has_suppliers = request.details or points.names_a_supplier
            return listed(points.rows, point_correction)._replace(
                has_suppliers=has_suppliers or None
            )


def _point_changes(
    estonia: Estonia, comparison: Comparison, request: CorrectionsQuestion
) -> PointChanges:
    """Compare the points, which takes as long as closing. A later page reuses the first's result.

    A first page always compares anew: a BRP may get to see a value that has not itself changed.
    """
    kept = estonia.last_point_changes
    key = (comparison.area, comparison.version, request.details)
    is_later_page = request.page is not None and request.page.number > 0
    if is_later_page and (earlier_result := kept.get(key)):
        comparison.reuse_points(request.details, earlier_result)
    points = comparison.by_point(request.details)
    if request.page and len(points.rows) > request.page.size:
        kept.clear()
        kept[key] = points
    return points


def _listed(
    comparison: Comparison,
    page: Page | None,
    changes: Sequence[Any],
    to_correction: Callable[[Commodity, Any], Correction],
) -> CorrectionListing:
    commodity = comparison.area.commodity
    all_rows = range(len(changes))
    rows = all_rows[page.rows] if page else all_rows
    return CorrectionListing(
        items=(to_correction(commodity, changes[row]) for row in rows),
        paging=page.among(len(changes)) if page else None,
        revision=comparison.revision,
        note=comparison.note,
    )


def _period_correction(commodity: Commodity, change: tuple[datetime, list[int]]) -> Correction:
    start, wh = change
    return Correction(*_in_kwh(commodity, wh), start=start)


def group_correction(commodity: Commodity, change: GroupChange) -> Correction:
    return Correction(
        *_in_kwh(commodity, change.wh),
        is_added=not change.group.is_subtracted,
        grid_operator=change.group.grid_operator,
        supplier=change.group.supplier or None,
        report_outdated=change.is_report_outdated or None,
    )


def point_correction(commodity: Commodity, change: PointChange) -> Correction:
    return Correction(
        *_in_kwh(commodity, change.wh),
        point=change.point,
        supplier=change.supplier,
        grid_operator=change.grid_operator,
        cause=change.cause,
        first_day=change.first_day,
        last_day=change.last_day,
    )


def _day_correction(commodity: Commodity, change: DayChange) -> Correction:
    wh = [later - earlier for earlier, later in zip(change.earlier, change.later, strict=True)]
    return Correction(
        *_in_kwh(commodity, wh),
        day=change.day,
        supplier=change.supplier,
        earlier=_in_kwh(commodity, change.earlier),
        later=_in_kwh(commodity, change.later),
    )


def _in_kwh(commodity: Commodity, wh: list[int]) -> PortfolioSums:
    production, consumption, net_production, net_consumption = wh
    has_net = commodity is Commodity.ELECTRICITY
    return PortfolioSums(
        production=production / 1000,
        consumption=consumption / 1000,
        net_production=net_production / 1000 if has_net else None,
        net_consumption=net_consumption / 1000 if has_net else None,
        saldo=(production - consumption) / 1000,
    )
