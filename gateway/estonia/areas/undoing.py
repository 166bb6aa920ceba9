"""Takes back an import of agreements, by reversing each of its steps, the last one first."""

from typing import NamedTuple

from gateway.estonia.areas.plan import AreaComparison
from gateway.estonia.areas.recalculation import AreaCalculator, stored_portfolios, update_if_stale
from gateway.estonia.source import Estonia
from gateway.model.balance import Area, Commodity
from gateway.model.imports import AreaPlan
from gateway.store.engine.staging import large_cache
from gateway.store.estonia import agreements, feed_messages, undo_records
from gateway.store.estonia.agreement_rows import point_of
from gateway.store.estonia.agreements import NO_POINT
from gateway.store.estonia.revising import RevisionWriter
from gateway.store.estonia.undo_records import UndoRecord


class UndoneAreas(NamedTuple):
    plans: tuple[AreaPlan, ...]
    # The import had moved these from the hub to the register, and only a sync can move them back.
    moved_from_hub: list[Area]


def undo_since(estonia: Estonia, import_number: int, is_dry_run: bool) -> UndoneAreas:
    """Put the agreements back as they were before that import. Changed areas get a new revision.

    Later imports must have changed no agreement. If they were pages of the feed, the ids of their
    messages are forgotten too.
    """
    moved_from_hub = []
    with estonia.database.writing() as connection, large_cache(connection):
        comparison = AreaComparison(estonia, connection)
        with estonia.history.revising(prunes=not is_dry_run) as writer:
            tso = estonia.tso
            update_if_stale(writer, tso)
            for record in undo_records.take_since(connection, import_number):
                _restore_agreements(writer, record, tso)
                feed_messages.save_ids(connection, record.message_ids)
                commodity = Commodity(record.commodity)
                moved_from_hub += [Area(brp, commodity) for brp in record.moved_from_hub]
        return UndoneAreas(comparison.areas, moved_from_hub)


def _restore_agreements(writer: RevisionWriter, record: UndoRecord, tso: str) -> None:
    """Reverse one step, which was either between parties or on points, and recalculate."""
    connection = writer.connection
    commodity = Commodity(record.commodity)
    points = sorted({*record.new_points, *map(point_of, [*record.inserted, *record.deleted])})
    if not points:
        return
    old_portfolios = stored_portfolios(connection, commodity, tso)
    on_new_points = agreements.rows_on_points(connection, commodity, record.new_points)
    agreements.replace(connection, dropped=[*record.inserted, *on_new_points], new=record.deleted)

    if points == [NO_POINT]:
        portfolios = stored_portfolios(connection, commodity, tso)
        calculator = AreaCalculator(writer, commodity, portfolios)
        calculator.recalculate_served_by(portfolios.affected_parties(old_portfolios))
    else:
        restored = agreements.on_points(connection, commodity, points)
        calculator = AreaCalculator(writer, commodity, old_portfolios)
        calculator.calculate({point: restored.get(point, []) for point in points})
