"""Makes an import of a few agreements take the ways of a large file."""

import csv
import io
from contextlib import contextmanager

import pytest

from gateway.estonia.areas import import_applying, import_staging, importing
from gateway.store.estonia import agreement_digests
from tests.support.estonia import ALPHA, supply

COLUMNS = [*supply(1, ALPHA, "2026-01-01", "2026-01-02"), "commodityType", "reason", "remark"]


@contextmanager
def as_if_large(processes=0):
    """Skip known rows by their digests, and do the work in many small tasks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(import_staging, "_ROWS_PER_BATCH", 4)
        patch.setattr(import_staging, "_BYTES_PER_TASK", 1000)
        patch.setattr(importing, "_LARGE_FILE_BYTES", 0)
        patch.setattr(importing, "processes_to_use", lambda: processes)
        patch.setattr(import_applying, "_ROWS_PER_POINTS_TASK", 5)
        patch.setattr(import_applying, "_UNMATCHED_POINTS_PER_TASK", 3)
        patch.setattr(agreement_digests, "_ROWS_PER_BATCH", 7)
        yield


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
