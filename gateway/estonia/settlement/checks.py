"""Rules that the tables of closings and reports name. Each docstring goes on the reference page."""

from gateway.model.closing import CorrectionsBy
from gateway.model.metering import Resolution


def is_by_period(resolution: Resolution | None, by: CorrectionsBy | None) -> str | None:
    """A resolution is given only with `by` PERIOD."""
    is_otherwise = by not in (None, CorrectionsBy.PERIOD)
    return "needs by: PERIOD" if resolution and is_otherwise else None


def is_by_day(point: str | None, by: CorrectionsBy | None) -> str | None:
    """A point is given with `by` DAY, and only then."""
    if by is CorrectionsBy.DAY:
        return None if point else "is required with by: DAY"
    return "needs by: DAY" if point and by else None


def has_no_revision(closing_id: int | None, revision: int | None) -> str | None:
    """A closing has its own revision, so none is given beside it."""
    has_both = closing_id is not None and revision is not None
    return "cannot be given with revision" if has_both else None


def suits_a_report(resolution: Resolution | None) -> str | None:
    """A report is not by the month."""
    return "can be PT15M, PT1H or P1D" if resolution is Resolution.MONTH else None
