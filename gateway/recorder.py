"""Records each message, in or out, as a journal entry, a log line and a metric."""

import logging
from dataclasses import dataclass

from gateway.masking import Masker
from gateway.metrics import Metrics
from gateway.model.problem import SetupError
from gateway.model.traffic import JournalEntry
from gateway.store.journal import Journal

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recorder:
    journal: Journal
    metrics: Metrics
    masker: Masker

    def save(self, entry: JournalEntry) -> None:
        """Insert or update the masked entry. Raises SetupError on failure."""
        try:
            entry.id = self.journal.save(self.masker.mask(entry))
        except SetupError:
            self.metrics.journal_failures.inc()
            raise

    def finish(self, entry: JournalEntry, is_saved: bool = False) -> None:
        """Record the outcome. It is too late to refuse, so a journal failure is only logged."""
        facts = {"trace_id": entry.trace_id}
        try:
            if not is_saved:
                self.save(entry)
        except SetupError as error:
            log.error(
                "The journal lacks the outcome of this trace: %s", error, extra={"facts": facts}
            )
        self.metrics.observe(entry)
        if log.isEnabledFor(logging.INFO):
            for name in ("hub", "route", "status", "role", "party", "seconds", "failure"):
                if value := getattr(entry, name):
                    facts[name] = value
            log.info("%s %s %s", entry.method, entry.route, entry.status, extra={"facts": facts})
