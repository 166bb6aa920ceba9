"""The accounting point adapter, which FIS calls for a point's master data."""

from gateway.model.elhub import PointHistory
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal
from gateway.norway import timelines
from gateway.norway.services import Norway


def read_point(norway: Norway, gsrn: str, period: Period) -> PointHistory:
    """Return the point's history: the register's, updated with Elhub's answer if it is connected.

    FIS trusts a 404 and deletes the rows that a reply lacks. So a hub failure is raised, and never
    turned into a 404 or a partial reply.
    """
    hub_facts = None
    if norway.hub:
        hub_facts = norway.hub.fetch_point(gsrn, period)
        if hub_facts is None:
            raise _no_such_point()
    with norway.database.reading() as connection:
        history = timelines.history(connection, gsrn, period, hub_facts)
    if history is None:
        raise _no_such_point()
    return history


def _no_such_point() -> Refusal:
    return Refusal(Cause.NOT_FOUND, "There is no such accounting point")
