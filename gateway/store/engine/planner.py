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
    """Update the tables' statistics, if `rows`, the number just written, is large."""
    if rows >= _MANY_ROWS and connection.dialect.name == "postgresql":
        names = ", ".join(table.name for table in tables)
        connection.exec_driver_sql(f"ANALYZE {names}")


def analysing(connection: Connection, batches: Iterable[Batch], *tables: Table) -> Iterator[Batch]:
    """Yield the batches to a loop that writes them.

    The tables are analysed whenever the rows written have doubled, and at the end.
    """
    written = 0
    written_at_last_analysis = 0
    for batch in batches:
        yield batch
        written += len(batch)
        if written >= 2 * written_at_last_analysis:
            analyse(connection, written, *tables)
            written_at_last_analysis = written
    analyse(connection, written - written_at_last_analysis, *tables)
