"""One import of any number of files: what was asked, and what a register's loader has found."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import IO, Any, NamedTuple

from gateway.messages import formats
from gateway.messages.catalogue import Catalogue, Register
from gateway.messages.document import Record
from gateway.messages.faults import faults_renamed
from gateway.messages.files.import_context import ImportContext, Progress
from gateway.messages.formats import Format
from gateway.messages.formats.text import PIECE, Source
from gateway.model.imports import (
    COUNTS,
    AreaPlan,
    FileWarnings,
    ImportReport,
    ImportResult,
    PlannedPoint,
)
from gateway.model.party import Caller
from gateway.model.problem import Refusal, Violation

# These options concern the import as a whole. A loader of single files gets all others.
_DRY_RUN = "dryRun"
_PARTNER = "as"
_PARTY = "party"


class ImportFile(NamedTuple):
    """A file that is opened only while it is read, since an import may have thousands."""

    # None for the body of a request.
    name: str | None
    size: int
    sha256: str
    open: Callable[[], AbstractContextManager[Source]]
    # None if it is to be detected from the content.
    form: Format | None = None

    @classmethod
    def of(cls, source: Source, form: Format | None, name: str | None = None) -> "ImportFile":
        """Describe a file that is open already."""
        size, sha256 = size_and_sha256(source.file)
        return cls(name, size, sha256, open=lambda: nullcontext(source), form=form)


def size_and_sha256(file: IO[bytes]) -> tuple[int, str]:
    digest = hashlib.sha256()
    file.seek(0)
    for piece in iter(partial(file.read, PIECE), b""):
        digest.update(piece)
    return file.tell(), digest.hexdigest()


class ImportRequest(NamedTuple):
    register: Register
    files: Sequence[ImportFile]
    # Valid by the register's table of options, and under its names.
    options: Mapping[str, Any]
    # Who imports: in words for the log, and the client's number for an audit stamp.
    by: str
    identity: int = 0
    progress: Progress | None = None
    # Whether the result is to list each point that changes.
    lists_points: bool = False
    # The number of the log's last entry when it was previewed. It is refused after a later change.
    previewed_after: int | None = None

    @property
    def is_dry_run(self) -> bool:
        return bool(self.options.get(_DRY_RUN))


def with_own_party(register: Register, caller: Caller, given: Record) -> Record:
    """Add the caller's own `party` to the options, if the kind needs one and none is given."""
    is_given = any(name.strip().casefold() == _PARTY for name in given)
    if is_given or not caller.party or _PARTY not in register.options.by_name:
        return given
    return given | {_PARTY: caller.party}


class ImportRun:
    """What a register's loader is given. It opens the files here, and leaves its findings."""

    def __init__(self, catalogue: Catalogue, request: ImportRequest, number: int) -> None:
        """`number` is the import's place in the log, if it is applied."""
        self.request = request
        self.number = number
        # The changes to balance areas, if the loader has worked them out.
        self.areas: tuple[AreaPlan, ...] | None = None
        self.points: Iterable[PlannedPoint] = ()
        # Why the import must be held. Empty if it may be applied.
        self.reasons_to_hold: list[Violation] = []
        # Those that concern no one file.
        self.warnings: list[Violation] = []
        self._notes: list[str] = []
        self._catalogue = catalogue
        self._reports: list[tuple[str | None, ImportReport]] = []

    @contextmanager
    def reading(self, file: ImportFile) -> Iterator[ImportContext]:
        """Open one of the files. A refusal from the block is about that file."""
        request = self.request
        options = dict(request.options)
        options.pop(_DRY_RUN, None)
        partner = options.pop(_PARTNER, None)
        with self._naming(file), file.open() as opened:
            kind = request.register.kind
            source = self._catalogue.file_as(partner, kind, opened, options.get("commodity"))
            form = formats.sniff(source) if partner or not file.form else file.form
            with faults_renamed(source.columns):
                yield ImportContext(
                    request.register,
                    source,
                    form,
                    progress=request.progress,
                    identity=request.identity,
                    is_dry_run=request.is_dry_run,
                    **options,
                )

    @contextmanager
    def blaming(self, file: ImportFile, context: ImportContext) -> Iterator[None]:
        """Word a refusal from the block as `reading` would, for a file that has been read."""
        with self._naming(file), faults_renamed(context.source.columns):
            yield

    @contextmanager
    def _naming(self, file: ImportFile) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            refusal.file_name = self._shown_name(file)
            raise

    def _shown_name(self, file: ImportFile) -> str | None:
        return file.name if len(self.request.files) > 1 else None

    def add_report(self, file: ImportFile, context: ImportContext) -> None:
        """Take over a file's counts and warnings, once it has been applied."""
        self._reports.append((self._shown_name(file), context.report()))
        prefix = f"{file.name}: " if self._shown_name(file) else ""
        self._notes += (prefix + note for note in context.notes)

    def result(self, import_id: str | None) -> ImportResult:
        by_file = [FileWarnings(name, report.warnings) for name, report in self._reports]
        by_file.append(FileWarnings(None, tuple(self.warnings)))
        totals = {name: sum(each.counts[name] for _, each in self._reports) for name in COUNTS}
        warnings = tuple(warning for each in by_file for warning in each.warnings)
        report = ImportReport(**totals, warnings=warnings, areas=self.areas)
        return ImportResult(import_id, report, by_file, self.points, self._notes)


def load_each_file(
    load: Callable[[Any, ImportContext], None], services: Any, run: ImportRun
) -> None:
    """Apply the files one after the other, with a loader that takes one."""
    for file in run.request.files:
        with run.reading(file) as context:
            load(services, context)
        run.add_report(file, context)
