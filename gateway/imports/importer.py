"""Previews or applies an import, and logs whether it was applied, held or refused.

An import that changes too many points is held: it is rolled back, and waits to be accepted.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from gateway.imports.alerts import update_held_alert
from gateway.imports.logs import ImportLogs, new_import_id
from gateway.messages.files.import_run import ImportRequest, ImportRun
from gateway.model.imports import (
    AGREEMENTS,
    UNDO,
    ImportHeld,
    ImportOutcome,
    ImportReport,
    ImportResult,
    LoggedFile,
    LoggedImport,
)
from gateway.model.privacy import masked
from gateway.model.problem import Cause, Refusal, SetupError, printable
from gateway.store.alerts import Alerts
from gateway.store.engine.database import Connection, Database
from gateway.store.expiring_keys import ExpiringKeyStore
from gateway.store.import_log import ImportLog

_LONGEST_TEXT = 300


class _DryRunEnded(Exception):
    """Rolls a dry run's transaction back."""


@contextmanager
def rolled_back(database: Database) -> Iterator[Connection]:
    """Open a write transaction that is never committed. It must not be within another."""
    with suppress(_DryRunEnded), database.writing() as connection:
        yield connection
        raise _DryRunEnded


@dataclass(frozen=True)
class Importer:
    logs: ImportLogs
    alerts: Alerts
    # Each market's services, by its name. They are passed to the loader of the kind of file.
    services: Mapping[str, Any]
    # Where a held import's files are kept.
    expiring: ExpiringKeyStore

    def preview(self, request: ImportRequest) -> ImportResult:
        """Do all that the import would, and roll it back. A reason to hold it is a warning."""
        with rolled_back(self._log_of(request).database) as connection:
            run = self._load(request, connection)
        run.warnings += run.reasons_to_hold
        return run.result(import_id=None)._replace(would_be_held=bool(run.reasons_to_hold))

    def apply(self, request: ImportRequest) -> ImportResult:
        """Import the files and log that, in one transaction. Call it within `logging_failures`."""
        log = self._log_of(request)
        with log.database.writing() as connection:
            self._refuse_stale_preview(request, connection)
            run = self._load(request, connection)
            result = run.result(new_import_id())
            if run.reasons_to_hold:
                raise ImportHeld(result, run.reasons_to_hold)
            log.add(self._entry(request, result, ImportOutcome.APPLIED))
            self.logs.prune(request.register.part)
        return result

    @contextmanager
    def logging_failures(self, request: ImportRequest) -> Iterator[None]:
        """Log an import that is held or refused, and update the alert IMPORT_HELD.

        Enter this outside the import's transaction, whose rollback would remove the log's entry.
        """
        log = self._log_of(request)
        try:
            yield
        except ImportHeld as held:
            reason = Refusal.of(held.violations)
            log.add(self._entry(request, held.result, ImportOutcome.HELD, reason))
            self._update_alert()
            self._keep_files(request, held)
            raise
        except Refusal as refusal:
            nothing_done = ImportResult(new_import_id(), ImportReport())
            log.add(self._entry(request, nothing_done, ImportOutcome.REFUSED, refusal))
            raise
        if request.register.kind == AGREEMENTS:
            self._update_alert()

    def _refuse_stale_preview(self, request: ImportRequest, connection: Connection) -> None:
        """Refuse if what was previewed is no longer what the import would do."""
        if request.previewed_after is None:
            return
        log = self._log_of(request)
        for kind in (request.register.kind, UNDO):
            later = log.applied_after(connection, kind, request.previewed_after)
            if any(each.report.has_changes for each in later):
                message = "Another import has changed the register since the preview. Look again"
                raise Refusal(Cause.INCONSISTENT, message)

    def _keep_files(self, request: ImportRequest, held: ImportHeld) -> None:
        """Keep a held import's files, so that it can be accepted in the console."""
        # Imported late, since it loads the encryption library, which is slow.
        from gateway.imports.kept_files import HELD_KEY, held_files

        # If this fails, the console asks for the files to be uploaded.
        with suppress(Refusal, SetupError, OSError):
            held_files(self.expiring).keep(
                HELD_KEY,
                kind=request.register.kind,
                options=request.options,
                files=list(request.files),
                import_id=held.result.import_id,
            )

    def _update_alert(self) -> None:
        # A failure here must not hide the import's outcome. The alerts job updates the alert later.
        with suppress(SetupError):
            update_held_alert(self.logs, self.alerts)

    def _log_of(self, request: ImportRequest) -> ImportLog:
        return self.logs.by_part[request.register.part]

    def _load(self, request: ImportRequest, connection: Connection) -> ImportRun:
        number = self._log_of(request).next_number(connection)
        run = ImportRun(self.logs.catalogue, request, number)
        register = request.register
        # The loader joins the open transaction, as any nested `writing` does.
        register.load(self.services[register.market.name], run)
        return run

    def _entry(
        self,
        request: ImportRequest,
        result: ImportResult,
        outcome: ImportOutcome,
        reason: Refusal | None = None,
    ) -> LoggedImport:
        files = [
            LoggedFile(file.name and printable(file.name, _LONGEST_TEXT), file.sha256)
            for file in request.files
        ]
        return LoggedImport(
            import_id=str(result.import_id),
            kind=request.register.kind,
            at=self.logs.clock(),
            by=request.by,
            files=tuple(files),
            outcome=outcome,
            report=result.report,
            reason=printable(masked(str(reason)), _LONGEST_TEXT) if reason else None,
        )
