"""Finds the delivered days that must be sent again.

A subscription to `change` gets one list for each day, and a later revision may alter that list. The
subscription's cursor, its `place`, has a digest of each list that was sent. So the comparison needs
no old revision, which may have been pruned, or lost with a restore.
"""

import hashlib
from datetime import date, datetime, timedelta

import orjson

from gateway.estonia.areas.history import History
from gateway.model.balance import TALLINN, Action
from gateway.model.period import Period
from gateway.model.problem import Refusal
from gateway.model.revision import Revision
from gateway.model.subscription import Cursor, SentDay, Subscription
from gateway.store.estonia.spans import changing


def needs_comparing(history: History, subscription: Subscription) -> bool:
    """Whether the area has a revision that some sent day has not been compared with."""
    sent_days = subscription.place.past_sent_days
    if not sent_days:
        return False
    latest = history.head(subscription.area).latest
    return any(sent.revision != latest for sent in sent_days)


def compared_cursor(history: History, subscription: Subscription) -> Cursor:
    """Return the subscription's cursor with its sent days compared with the latest revision.

    The area is read only if it has a new revision. Nothing is stored.
    """
    cursor = subscription.place
    if not needs_comparing(history, subscription):
        return cursor
    # Read first, so that a revision that comes meanwhile is never passed over.
    head = history.head(subscription.area)
    earliest_compared = min(sent.revision for sent in cursor.past_sent_days)
    oldest_first = history.records_after(subscription.area, earliest_compared)[::-1]

    compared = []
    for sent in cursor.past_sent_days:
        new = [revision for revision in oldest_first if revision.number > sent.revision]
        is_any_pruned = head.oldest > sent.revision + 1
        changed_at = _correction_due_since(
            history, subscription, sent, new=new, is_any_pruned=is_any_pruned
        )
        latest = new[-1].number if new else head.latest
        compared.append(sent._replace(revision=latest, changed_at=changed_at))
    return cursor.with_sent(*compared)


def _correction_due_since(
    history: History,
    subscription: Subscription,
    sent: SentDay,
    new: list[Revision],
    is_any_pruned: bool,
) -> datetime | None:
    """Return when the day's correction fell due, or None if it needs none.

    It needs one if a revision that was recorded within `corrected_days` of the day changed its
    list, and the latest revision still differs. The time of recording decides, so no correction is
    lost while a gateway or a receiver is down. `new` is oldest first.
    """
    # With no digest the receiver's list is not known, so the day is sent again anyway.
    if sent.digest is None or not new:
        return sent.changed_at

    # Compare even if the revision takes effect after the day, since an item shows its period's end.
    def differs_at(revision: Revision) -> bool:
        try:
            return _digest(history, subscription, sent.day, revision.number) != sent.digest
        except Refusal:  # It has just been pruned. A needless correction does no harm.
            return True

    latest = new[-1]
    # Ignore the deadline if a correction is due already, or the revisions before it may be pruned.
    if sent.changed_at or is_any_pruned:
        last_that_counts = latest
    else:
        deadline = TALLINN.end_of(_last_day_to_correct(subscription, sent.day))
        in_time = [revision for revision in new if revision.recorded_at < deadline]
        if not in_time:
            return None
        last_that_counts = in_time[-1]
    if not differs_at(last_that_counts):
        return None
    is_taken_back = latest is not last_that_counts and not differs_at(latest)
    if is_taken_back:
        return None
    # The earliest time at which the list may have changed.
    return sent.changed_at or new[0].recorded_at


def cursor_after(history: History, subscription: Subscription, day: date, revision: int) -> Cursor:
    """Return the cursor to store once the day's list, taken from that revision, is delivered."""
    cursor = subscription.place
    if day == cursor.day:  # A new day moves the cursor on. A correction does not.
        # Keep a sent day for one day past its deadline, since a revision that is recorded just
        # before the deadline may commit after it.
        yesterday = day - timedelta(days=1)
        kept = [
            sent
            for sent in cursor.sent_days
            if _last_day_to_correct(subscription, sent.day) >= yesterday
        ]
        cursor = Cursor(day=day + timedelta(days=1), sent_days=tuple(kept))
    if not subscription.corrected_days:
        return cursor
    return cursor.with_sent(SentDay(day, _digest(history, subscription, day, revision), revision))


def is_correction(before: Cursor, after: Cursor, day: date) -> bool:
    """Whether the message that leads from one cursor to the other replaces a list of that day."""
    digests_before = {sent.day: sent.digest for sent in before.sent_days}
    digests_after = {sent.day: sent.digest for sent in after.sent_days}
    return day in digests_before and digests_before[day] != digests_after[day]


def _last_day_to_correct(subscription: Subscription, day: date) -> date:
    return day + timedelta(days=subscription.corrected_days or 0)


def _digest(history: History, subscription: Subscription, day: date, revision: int) -> str:
    """Digest the day's items. A message's bytes would not do: they may hold an id or the time."""
    query = changing(Period(TALLINN.start_of(day), TALLINN.end_of(day)), set(Action))
    digest = hashlib.blake2b(digest_size=16)
    for item in history.items(subscription.area, revision, query, page=None).items:
        digest.update(orjson.dumps(item, default=tuple))
    return digest.hexdigest()
