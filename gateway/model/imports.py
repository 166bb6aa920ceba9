"""What an import did or would do, and its entry in the log of imports."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from gateway.model.balance import Area
from gateway.model.problem import Cause, Refusal, Violation
from gateway.model.revision import PointDifference

# The kind of an import of agreements, and in the log that of its undo.
AGREEMENTS = "agreement"
UNDO = "undo"
COUNTS = ("added", "changed", "removed", "unchanged", "not_used")


class AreaPlan(NamedTuple):
    """How an import changes one balance area."""

    area: Area
    points_before: int
    # The points that `difference` lists. Those that are gained or lost are among them.
    point_count: int
    points_gained: int
    points_lost: int
    effective_from: datetime
    closed_months: tuple[str, ...]


class PlannedPoint(NamedTuple):
    area: Area
    difference: PointDifference


class ImportReport(NamedTuple):
    added: int = 0
    changed: int = 0
    removed: int = 0
    unchanged: int = 0
    not_used: int = 0
    warnings: tuple[Violation, ...] = ()
    # None unless a plan was asked for.
    areas: tuple[AreaPlan, ...] | None = None

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in COUNTS}

    @property
    def has_changes(self) -> bool:
        return bool(self.added or self.changed or self.removed)


class FileWarnings(NamedTuple):
    # None for the warnings about an import as a whole.
    file_name: str | None
    warnings: tuple[Violation, ...]


class ImportResult(NamedTuple):
    """The outcome of one import, of any number of files."""

    # None for a dry run.
    import_id: str | None
    report: ImportReport
    warnings_by_file: Sequence[FileWarnings] = ()
    # The points behind `report.areas`, if they were asked for.
    points: Iterable[PlannedPoint] = ()
    notes: Sequence[str] = ()
    # For a dry run: whether the import would be held. Its warnings say why.
    would_be_held: bool = False


class ImportHeld(Refusal):
    """An import changes too much to be applied unseen. `result` is what it would have done."""

    def __init__(self, result: ImportResult, reasons: Sequence[Violation]) -> None:
        message = (
            "The import is held, and nothing was stored, since it changes too much. If the file is"
            " right, import it again with --accept, or accept=true"
        )
        super().__init__(Cause.HELD, message, violations=reasons)
        self.result = result


class ImportOutcome(StrEnum):
    APPLIED = "APPLIED"
    HELD = "HELD"
    REFUSED = "REFUSED"
    UNDONE = "UNDONE"


class LoggedFile(NamedTuple):
    # None for the body of a request.
    name: str | None
    sha256: str


class LoggedImport(NamedTuple):
    import_id: str
    kind: str
    at: datetime
    by: str
    files: tuple[LoggedFile, ...]
    outcome: ImportOutcome
    # Only its counts. For a held import, they are what it would have done.
    report: ImportReport = ImportReport()
    # Why it was held or refused.
    reason: str | None = None
    # For an undo: the id of the import that it took back.
    undoes: str | None = None
