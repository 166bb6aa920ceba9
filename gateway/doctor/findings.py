"""The result of a check."""

from enum import StrEnum
from functools import partial
from typing import NamedTuple

_VERDICT_WIDTH = 6


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "FAIL"


class CheckResult(NamedTuple):
    verdict: Verdict
    subject: str
    message: str
    advice: str = ""

    def __str__(self) -> str:
        one_line_message = " ".join(self.message.split())
        text = f"{self.verdict:<{_VERDICT_WIDTH}}{self.subject}: {one_line_message}"
        if self.advice:
            indent = " " * _VERDICT_WIDTH
            text += f"\n{indent}{self.advice}"
        return text


ok = partial(CheckResult, Verdict.OK)
warn = partial(CheckResult, Verdict.WARN)
fail = partial(CheckResult, Verdict.FAIL)


def connection_advice(url_variable: str) -> str:
    """Return the advice for a service that gave no answer, or failed for no known cause."""
    return (
        f"Check {url_variable}, the network and any proxy;"
        " a company's own CA goes in REQUESTS_CA_BUNDLE."
    )
