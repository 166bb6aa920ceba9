"""The files whose agreements are applied together: one file, or all those of a full import.

Their rows are numbered as one series, in which each file starts at a multiple of `_ROWS_PER_FILE`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from gateway.messages.files.import_context import ImportContext, Outcome
from gateway.messages.files.import_run import ImportFile, ImportRun

_ROWS_PER_FILE = 1 << 40
_MAX_OTHER_ROWS_SHOWN = 3


def file_index_of(row_number: int) -> int:
    """Return which file of a full import a row is in."""
    return row_number // _ROWS_PER_FILE


class AgreementFiles:
    """Reads the files in turn, and then reports each finding at the file that has its row."""

    def __init__(self, run: ImportRun, files: Sequence[ImportFile]) -> None:
        self._run = run
        self._files = files
        self._contexts: list[ImportContext] = []
        self.size = sum(file.size for file in files)
        # Set by a conflict with a stored agreement that the files lack.
        self.conflicts_with_stored = False

    @contextmanager
    def reading(self, index: int) -> Iterator[tuple[ImportContext, int]]:
        """Open the next file. Yield its context, and what to add to the numbers of its rows."""
        with self._run.reading(self._files[index]) as context:
            self._contexts.append(context)
            yield context, index * _ROWS_PER_FILE

    def __len__(self) -> int:
        return len(self._files)

    @property
    def first(self) -> ImportContext:
        """The first file's context. Pages of the feed are always applied one file at a time."""
        return self._contexts[0]

    @property
    def counts(self) -> Counter[Outcome]:
        """The counts of all files together."""
        return self.first.counts

    @property
    def has_faults(self) -> bool:
        return any(context.faults for context in self._contexts)

    def conflict(self, name: str, row_number: int | None, complaint: str) -> None:
        index, row = self._locate(row_number)
        context = self._contexts[index]
        with self._run.blaming(self._files[index], context):  # Too many faults end the import here.
            context.conflict(name, row, complaint)

    def warn_of(self, name: str, row_number: int | None, complaint: str) -> None:
        if row_number is None and len(self) > 1:
            self._run.warnings.append(self.first.register.violation(name, None, complaint))
            return
        index, row = self._locate(row_number)
        self._contexts[index].warn_of(name, row, complaint)

    def note_end_removed(self, row_number: int) -> None:
        index, row = self._locate(row_number)
        self._contexts[index].note_end_removed(row)

    def rows_in_words(self, row_numbers: Sequence[int], seen_from: int | None) -> str:
        """List some rows, with the file's name for each that is not in that of `seen_from`."""
        own_index, _ = self._locate(seen_from)
        words = []
        for index, row in map(self._locate, row_numbers[:_MAX_OTHER_ROWS_SHOWN]):
            words.append(str(row) if index == own_index else f"{row} of {self._files[index].name}")
        return ", ".join(words)

    def raise_faults(self) -> None:
        """Refuse the first file that has faults."""
        for file, context in zip(self._files, self._contexts, strict=True):
            with self._run.blaming(file, context):
                context.raise_faults()

    def add_reports(self) -> None:
        for file, context in zip(self._files, self._contexts, strict=True):
            self._run.add_report(file, context)

    def _locate(self, row_number: int | None) -> tuple[int, int | None]:
        """Return the index of a row's file, and its number there."""
        if row_number is None or len(self) == 1:  # A feed's ids may be of any size.
            return 0, row_number
        return divmod(row_number, _ROWS_PER_FILE)
