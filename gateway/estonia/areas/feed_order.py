"""Makes the hub's last message about an agreement win, in whatever order pages are imported.

The number of a feed's row is its message's id, which grows with time.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

from gateway.messages.files.import_context import ImportContext
from gateway.model.balance import Commodity
from gateway.store.engine.database import Connection
from gateway.store.estonia import feed_messages
from gateway.store.estonia.agreement_rows import ImportRow
from gateway.store.estonia.agreements import NO_POINT
from gateway.store.estonia.feed_messages import AgreementKey
from gateway.store.estonia.undo_records import UndoRecord, UndoRecorder


def keep_latest_messages(
    connection: Connection,
    commodity: Commodity,
    rows: Iterable[ImportRow],
    context: ImportContext,
    undo: UndoRecorder,
) -> list[ImportRow]:
    """Return the last message about each agreement, and record its id as applied.

    Even that one is left out if an earlier import has applied a later one. Rows that are left out
    count as unchanged. `rows` are sorted by point, and so is the result.
    """
    by_point = {point: list(on_point) for point, on_point in groupby(rows, _point_of)}
    applied_ids = feed_messages.applied_ids(connection, commodity, list(by_point))
    latest: list[ImportRow] = []
    for on_point in by_point.values():
        latest += _latest_on_point(on_point, applied_ids, context)

    old_ids = []
    new_ids = []
    for row in latest:
        applied_id = applied_ids.get(_key_of(row))
        if applied_id != row.number:
            old_ids.append(feed_messages.stored_id(row, applied_id))
            new_ids.append(feed_messages.stored_id(row, row.number))
    feed_messages.save_ids(connection, new_ids)
    undo.add(UndoRecord(commodity, message_ids=old_ids))
    return latest


def _key_of(row: ImportRow) -> AgreementKey:
    return row.agreement.point, row.agreement.identity


def _point_of(row: ImportRow) -> str:
    return row.agreement.point or NO_POINT


def _latest_on_point(
    rows: Sequence[ImportRow], applied_ids: Mapping[AgreementKey, int], context: ImportContext
) -> list[ImportRow]:
    last_in_file: dict[AgreementKey, ImportRow] = {}
    for row in sorted(rows, key=attrgetter("number")):
        last_in_file[_key_of(row)] = row

    latest = []
    for key, row in last_in_file.items():
        applied_id = applied_ids.get(key)
        if applied_id is None or row.number >= applied_id:
            latest.append(row)
        else:
            complaint = f"is passed over: message {applied_id} about this agreement is later"
            context.warn_of("overtaken", row.number, complaint)
    context.counts["unchanged"] += len(rows) - len(latest)
    return latest
