"""The result of a check."""

from enum import StrEnum
from functools import partial
from typing import NamedTuple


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
        advice = f"\n{'':6}{self.advice}" if self.advice else ""
        return f"{self.verdict:<6}{self.subject}: {' '.join(self.message.split())}{advice}"


ok = partial(CheckResult, Verdict.OK)
warn = partial(CheckResult, Verdict.WARN)
fail = partial(CheckResult, Verdict.FAIL)
