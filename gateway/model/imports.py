"""What an import into the register did."""

from typing import NamedTuple

from gateway.model.problem import Violation


class ImportReport(NamedTuple):
    added: int = 0
    changed: int = 0
    removed: int = 0
    unchanged: int = 0
    not_used: int = 0
    warnings: tuple[Violation, ...] = ()
