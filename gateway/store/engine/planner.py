"""Updates PostgreSQL's planner statistics after bulk writes.

Autovacuum cannot see into an import, and comes late after it. A planner that believes a large
table to be empty reads all of it for every batch and every query. SQLite's plans do not depend
on statistics.
"""

from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

from sqlalchemy import Connection, Table

Batch = TypeVar("Batch", bound=Sized)

# Fewer rows do not spoil a plan, and sampling a large table would cost more than writing them.
_MANY_ROWS = 1000


def analyse(connection: Connection, rows: int, *tables: Table) -> None:
    if rows >= _MANY_ROWS and connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"ANALYZE {', '.join(table.name for table in tables)}")


def analysing(connection: Connection, batches: Iterable[Batch], *tables: Table) -> Iterator[Batch]:
    """Yield the batches to a loop that writes them. Analyse the tables whenever the rows written
    have doubled, and at the end."""
    rows = analysed = 0
    for batch in batches:
        yield batch
        rows += len(batch)
        if rows >= 2 * analysed:
            analyse(connection, analysed := rows, *tables)
    analyse(connection, rows - analysed, *tables)
