"""The checkpoints of backfills that have not ended, from which a stopped one goes on."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select

from gateway.model.period import Period
from gateway.store.engine.database import Connection
from gateway.store.metering import backfill_checkpoint as table


class Checkpoint(NamedTuple):
    """Some points whose values for a period were asked for, and have been stored."""

    asked_at: datetime
    period: Period
    points: tuple[str, ...]


def add_checkpoints(connection: Connection, run: str, checkpoints: Sequence[Checkpoint]) -> None:
    rows = [
        {
            "run": run,
            "asked_at": each.asked_at,
            "valid_from": each.period.start,
            "valid_to": each.period.until,
            "points": " ".join(each.points),
        }
        for each in checkpoints
        if each.points
    ]
    if rows:
        connection.execute(table.insert(), rows)


def checkpoints_of(connection: Connection, run: str, active_since: datetime) -> list[Checkpoint]:
    """Return the run's checkpoints, or none if it has asked for nothing since that time."""
    checkpoints = [
        Checkpoint(row.asked_at, Period(row.valid_from, row.valid_to), tuple(row.points.split()))
        for row in connection.execute(select(table).filter_by(run=run))
    ]
    return checkpoints if any(each.asked_at >= active_since for each in checkpoints) else []


def forget(connection: Connection, run: str) -> None:
    connection.execute(table.delete().filter_by(run=run))


def forget_inactive(connection: Connection, since: datetime) -> None:
    """Drop the checkpoints of the runs that have asked for nothing since that time."""
    inactive = select(table.c.run).group_by("run").having(func.max(table.c.asked_at) < since)
    connection.execute(table.delete().where(table.c.run.in_(inactive)))
