"""Keeps the stored balance areas in step with the stored agreements."""

import logging
import uuid
from collections.abc import Mapping, Sequence, Set

from gateway.estonia.portfolios import Portfolios
from gateway.estonia.rule import area_spans
from gateway.model.balance import Agreement, Commodity
from gateway.store import agreements, facts, spans
from gateway.store.database import Connection

log = logging.getLogger(__name__)

_STAMP = "areas_tso"


def work_out(
    connection: Connection,
    commodity: Commodity,
    portfolios: Portfolios,
    by_point: Mapping[str, Sequence[Agreement]],
) -> None:
    fresh = [span for each in by_point.values() for span in area_spans(each, portfolios)]
    spans.replace(connection, commodity, list(by_point), fresh)


def rework(
    connection: Connection, commodity: Commodity, portfolios: Portfolios, parties: Set[str] | None
) -> None:
    """Work out again the points that these parties serve or are fed through; None means all."""
    with agreements.served_by(connection, commodity, parties) as batches:
        for batch in batches:
            work_out(connection, commodity, portfolios, batch)


def version_for(connection: Connection, tso: str) -> str | None:
    """What tells this state of the areas from every other; None if they are for another TSO."""
    stamp = facts.get(connection, _STAMP) or tso
    return stamp if stamp.startswith(tso) else None


def renew(connection: Connection, tso: str) -> None:
    """To be called before the areas change. Who is a BRP depends on who the TSO is, so another
    TSO means other areas."""
    if version_for(connection, tso) is None:
        log.warning("The TSO is now %s: working every balance area out again", tso)
        for commodity in Commodity:
            portfolios = Portfolios(agreements.between_parties(connection, commodity), tso)
            rework(connection, commodity, portfolios, None)
    facts.put(connection, _STAMP, f"{tso} {uuid.uuid4()}")
