"""Tells which closings a restore takes away, and which deleted ones it brings back."""

from typing import NamedTuple

from sqlalchemy import inspect, select

from gateway.store.engine.database import Connection
from gateway.store.metering import closing


class ClosingName(NamedTuple):
    brp: str
    commodity: str
    month: str
    id: int

    def __str__(self) -> str:
        return f"{self.id} of {self.brp} {self.commodity} for {self.month}"


def closings_in(connection: Connection) -> list[ClosingName]:
    """Name the closings that are not deleted, in a metering part of any release."""
    if not inspect(connection).has_table(closing.name):
        return []
    query = select(*closing.c[ClosingName._fields]).where(closing.c.members.is_not(None))
    return sorted(map(ClosingName._make, connection.execute(query)))


def differences(restored: list[ClosingName], replaced: list[ClosingName] | None) -> list[str]:
    """Say how the backup's closings differ from those it replaces, which None says are unread."""
    if replaced is None:
        return ["Any closing made after the backup is lost. The replaced database cannot name them"]
    lost = [str(each) for each in replaced if each not in restored]
    brought_back = [str(each) for each in restored if each not in replaced]
    lines = []
    if lost:
        lines.append(f"Closings that the backup lacks, and that are lost: {', '.join(lost)}")
    if brought_back:
        lines.append(f"Closings that come back with the backup: {', '.join(brought_back)}")
    return lines
