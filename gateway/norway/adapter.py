"""The accounting point adapter, which FIS calls for a point's master data."""

from gateway.model.elhub import PointHistory
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.norway import timelines
from gateway.norway.services import Norway


def read_point(norway: Norway, gsrn: str, period: Period) -> PointHistory:
    """Return the point's history. FIS trusts a 404 and deletes the rows that a reply lacks, so a
    hub failure is raised, never turned into a 404 or a partial reply."""
    hub_facts = norway.hub.fetch_point(gsrn, period) if norway.hub else None
    if hub_facts or norway.hub is None:
        with norway.database.reading() as connection:
            if history := timelines.history(connection, gsrn, period, hub_facts):
                return history
    raise Refusal(Cause.NOT_FOUND, "There is no such accounting point")
