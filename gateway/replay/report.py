"""The results of a replay or a validation: as text, as a summary, and as JUnit XML."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lxml import etree
from lxml.builder import E

from gateway.model.problem import printable

_MAX_LINES_SHOWN = 20


class Result(NamedTuple):
    """How one exchange, or one validated file, came out."""

    file: Path
    # Empty if the result is for the whole file.
    name: str
    seconds: float = 0
    differences: Sequence[str] = ()
    # Why it was skipped.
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
        if len(lines) > _MAX_LINES_SHOWN:
            lines[_MAX_LINES_SHOWN:] = [f"and {len(lines) - _MAX_LINES_SHOWN} more"]
        verdict = "FAIL" if self.differences else "ok  "
        return "\n    ".join([f"{verdict} {title}", *lines])


def summary(results: Sequence[Result]) -> str:
    failed = sum(bool(result.differences) for result in results)
    skipped = sum(bool(result.skipped) for result in results)
    errors = sum(bool(result.error) for result in results)
    passed = len(results) - failed - skipped - errors
    text = f"{passed} passed, {failed} failed, {skipped} skipped"
    if errors:
        text += f", {errors} could not be run"
    return text


def write_junit(file: Path, suite_name: str, results: Sequence[Result]) -> None:
    suite = E.testsuite(name=suite_name, tests=str(len(results)))
    suite.extend(map(_test_case, results))
    for attribute, tag in {"failures": "failure", "errors": "error", "skipped": "skipped"}.items():
        suite.set(attribute, str(len(suite.findall(f"*/{tag}"))))
    file.parent.mkdir(parents=True, exist_ok=True)
    tree = etree.ElementTree(E.testsuites(suite))
    file.write_bytes(
        etree.tostring(tree, xml_declaration=True, encoding="utf-8", pretty_print=True)
    )


def _test_case(result: Result) -> etree._Element:
    case: etree._Element = E.testcase(
        time=f"{result.seconds:.3f}",
        classname=_xml_text(str(result.file)),
        name=_xml_text(result.name or "(the file)"),
    )
    if result.differences:
        first_difference = _xml_text(result.differences[0])
        case.append(E.failure(_xml_text(*result.differences), message=first_difference))
    elif result.error:
        case.append(E.error(_xml_text(result.error), message=_xml_text(result.error)))
    elif result.skipped:
        case.append(E.skipped(message=_xml_text(result.skipped)))
    if result.warnings:
        case.append(E("system-err", _xml_text(*result.warnings)))
    return case


def _xml_text(*texts: str) -> str:
    """Join the texts as lines, without the characters that XML cannot carry."""
    lines = "\n".join(texts).split("\n")
    return "\n".join(printable(line, len(line)) for line in lines)
