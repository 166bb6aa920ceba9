"""A value that differs after any write to the metering values, the reports or the closings."""

from collections.abc import Hashable

from sqlalchemy import func, select

from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.metering import closing, day_version, import_log

_DAY_VERSIONS = Statement(select(day_version).order_by(*day_version.primary_key))
_COUNTS = Statement(
    select(
        func.count(),
        func.count(closing.c.members),  # A deleted closing has none.
        # A report comes only by an import.
        select(func.max(import_log.c.number)).scalar_subquery(),
    ).select_from(closing)
)


def watermark(connection: Connection) -> Hashable:
    return (*_DAY_VERSIONS.rows(connection), *_COUNTS.rows(connection))
