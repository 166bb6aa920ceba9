"""The rules of the agreement table that span attributes."""

from datetime import date, datetime

from gateway.model.balance import PARTY_AGREEMENTS, POINT_AGREEMENTS, Commodity
from gateway.model.party import AgreementType

_BETWEEN_TWO_PARTIES = (AgreementType.PORTFOLIO, AgreementType.BORDER_GRID)


def point_is_named(point: str | None, kind: AgreementType) -> str | None:
    """Required for GRID, BORDER_GRID and SUPPLY."""
    is_missing = point is None and kind in POINT_AGREEMENTS
    return "is required for an agreement on a point" if is_missing else None


def no_point_is_named(point: str | None, kind: AgreementType) -> str | None:
    """Absent for PORTFOLIO_SUPPLIER and NAMED_SUPPLIER."""
    is_stray = point is not None and kind in PARTY_AGREEMENTS
    return "must be empty: this agreement is between parties, on no point" if is_stray else None


def parties_differ(customer: str, provider: str, kind: AgreementType) -> str | None:
    """Differs from the provider in PORTFOLIO_SUPPLIER and BORDER_GRID."""
    is_same = customer == provider and kind in _BETWEEN_TWO_PARTIES
    return "must differ from the provider in this type of agreement" if is_same else None


def starts_a_market_day(instant: datetime | None, commodity: Commodity) -> str | None:
    """Is the start of a market day: 00:00 in Europe/Tallinn for electricity, 07:00 for gas."""
    calendar = commodity.calendar
    if instant is None or calendar.starts_a_day(instant):
        return None
    return (
        f"must be the start of a market day, which for {commodity} is"
        f" {calendar.day_starts_at:%H:%M} in {calendar.zone}"
    )


def is_full_import(since: date | None, is_full: bool | None) -> str | None:
    """Given only together with full."""
    return "is only for a full import" if since and not is_full else None
