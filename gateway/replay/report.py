"""The results of a replay or a validation: in lines, in sum, and as JUnit XML."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lxml import etree
from lxml.builder import E

from gateway.model.problem import printable

_MOST_SHOWN = 20


class Result(NamedTuple):
    file: Path
    name: str
    seconds: float = 0
    differences: Sequence[str] = ()
    skipped: str | None = None
    # Why it could not be run.
    error: str | None = None
    warnings: Sequence[str] = ()

    @property
    def is_bad(self) -> bool:
        return bool(self.differences or self.error)

    def __str__(self) -> str:
        title = ": ".join(filter(None, [str(self.file), self.name]))
        if self.skipped:
            return f"SKIP {title}: {self.skipped}"
        if self.error:
            return f"ERROR {title}: {self.error}"
        lines = [*self.differences, *(f"Warning: {each}" for each in self.warnings)]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more"]
        return "\n    ".join([f"{'FAIL' if self.differences else 'ok  '} {title}", *lines])


def summary(results: Sequence[Result]) -> str:
    failed = sum(bool(result.differences) for result in results)
    skipped = sum(bool(result.skipped) for result in results)
    errors = sum(bool(result.error) for result in results)
    words = f"{len(results) - failed - skipped - errors} passed, {failed} failed, {skipped} skipped"
    return words + f", {errors} could not be run" * bool(errors)


def write_junit(file: Path, suite_name: str, results: Sequence[Result]) -> None:
    suite = E.testsuite(name=suite_name, tests=str(len(results)))
    for result in results:
        names = {"classname": _safe(str(result.file)), "name": _safe(result.name or "(the file)")}
        suite.append(case := E.testcase(names, time=f"{result.seconds:.3f}"))
        if lines := result.differences:
            case.append(E.failure(_safe(*lines), message=_safe(lines[0])))
        elif result.error:
            case.append(E.error(_safe(result.error), message=_safe(result.error)))
        elif result.skipped:
            case.append(E.skipped(message=_safe(result.skipped)))
        if result.warnings:
            case.append(E("system-err", _safe(*result.warnings)))
    for count, tag in {"failures": "failure", "errors": "error", "skipped": "skipped"}.items():
        suite.set(count, str(len(suite.findall(f"*/{tag}"))))
    file.parent.mkdir(parents=True, exist_ok=True)
    tree = etree.ElementTree(E.testsuites(suite))
    file.write_bytes(
        etree.tostring(tree, xml_declaration=True, encoding="utf-8", pretty_print=True)
    )


def _safe(*texts: str) -> str:
    """Lines that XML can carry."""
    return "\n".join(printable(line, len(line)) for text in texts for line in text.split("\n"))
