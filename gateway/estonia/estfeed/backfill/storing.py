"""Stores a backfill's values as they come, with a checkpoint of the calls that they answer."""

import pickle
import time
from typing import IO

from gateway.estonia.estfeed.backfill.calls import HubCall
from gateway.estonia.estfeed.backfill.reading import Answer
from gateway.estonia.estfeed.backfill.report import BackfillReport
from gateway.estonia.metering import importing
from gateway.estonia.metering.json_entries import FeedMessage
from gateway.estonia.metering.value_batch import ValueBatch
from gateway.estonia.source import Estonia
from gateway.model.balance import Area
from gateway.store.metering import backfills
from gateway.store.tables import to_micros

# Each flush rewrites whole blocks, so a slow one is followed by a longer wait for the next.
_WAIT_TO_FLUSH_RATIO = 5
_SHORTEST_WAIT_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 15


class ValueBuffer:
    """Collects answers in a temporary file, and stores them every few seconds.

    No transaction is open during a call, so a slow hub holds up no import and not the feed.
    """

    def __init__(
        self, estonia: Estonia, area: Area, run: str, file: IO[bytes], report: BackfillReport
    ) -> None:
        self._estonia = estonia
        self._area = area
        self._run = run
        self._file = file
        self._report = report
        # One for each answer in the file.
        self._checkpoints: list[backfills.Checkpoint] = []
        self._flush_at = time.monotonic() + _SHORTEST_WAIT_SECONDS

    def add(self, done: HubCall, answer: Answer) -> None:
        """Take an answer's values. `done` is the part of its call that needs no more asking."""
        pickle.dump(answer.batches, self._file, pickle.HIGHEST_PROTOCOL)
        self._checkpoints.append(backfills.Checkpoint(answer.asked_at, done.period, done.points))
        self._report.unasked_count += answer.unasked_count
        self._report.warnings |= dict.fromkeys(answer.warnings)
        self._report.advance(done.size)
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() >= self._flush_at:
            self.flush()

    def flush(self) -> None:
        """Store all that has come, in one transaction."""
        if not self._checkpoints:
            return
        started = time.monotonic()
        self._file.seek(0)
        with importing.writing(
            self._estonia, self._area.commodity, received_by=self._area.brp
        ) as writer:
            for checkpoint in self._checkpoints:
                message = FeedMessage(to_micros(checkpoint.asked_at), is_backfill=True)
                batches: list[ValueBatch] = pickle.load(self._file)
                for batch in batches:
                    writer.add(batch._replace(message=message))
            complaints = writer.finish()
            backfills.add_checkpoints(writer.connection, self._run, self._checkpoints)
        self._checkpoints = []
        self._file.seek(0)

        register = self._estonia.catalogue.register("metering_data")
        for rule, complaint in complaints:
            self._report.warnings[str(register.violation(rule, None, complaint))] = None
        self._report.values.update(writer.counts)
        wait = _WAIT_TO_FLUSH_RATIO * (time.monotonic() - started)
        wait = min(max(wait, _SHORTEST_WAIT_SECONDS), _LONGEST_WAIT_SECONDS)
        self._flush_at = time.monotonic() + wait
