"""The logs of imports in all parts of the store, read as one."""

import heapq
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter

from gateway.messages.catalogue import Catalogue
from gateway.model.calendar import Clock
from gateway.model.imports import (
    ImportOutcome,
    LoggedImport,
)
from gateway.store.estonia import undo_records
from gateway.store.import_log import ImportLog, NumberedImport
from gateway.store.retention import Retention


@dataclass(frozen=True)
class ImportLogs:
    # By the part of the store that an import writes.
    by_part: Mapping[str, ImportLog]
    catalogue: Catalogue
    retention: Retention
    clock: Clock

    def of_kind(self, kind: str) -> ImportLog:
        return self.by_part[self.catalogue.register(kind).part]

    def last(self, kind: str, *outcomes: ImportOutcome) -> LoggedImport | None:
        """Return the kind's latest import that has one of the outcomes."""
        log = self.of_kind(kind)
        with log.database.reading() as connection:
            found = log.last(connection, kind, *outcomes)
        return found.entry if found else None

    def last_number(self, kind: str) -> int:
        """Return the number of the last entry in the log that has this kind."""
        log = self.of_kind(kind)
        with log.database.reading() as connection:
            return log.next_number(connection) - 1

    def find(self, import_id: str) -> NumberedImport | None:
        for log in self.by_part.values():
            with log.database.reading() as connection:
                if found := log.find(connection, import_id):
                    return found
        return None

    def newest_first(self) -> Iterator[LoggedImport]:
        logs = [log.newest_first() for log in self.by_part.values()]
        return heapq.merge(*logs, key=attrgetter("at"), reverse=True)

    def prune(self, part: str) -> int:
        """Delete a log's expired entries with their undo records, and return how many."""
        log = self.by_part[part]
        with log.database.writing() as connection:
            count = log.prune(connection, kept_since=self.retention.kept_since)
            if count and part == "register":
                undo_records.prune(connection)
        return count


def new_import_id() -> str:
    """An id is random, so that no restore and no mistyped digit can make it another import's."""
    return secrets.token_hex(5)
