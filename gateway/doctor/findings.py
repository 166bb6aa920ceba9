"""What a check found."""

from enum import StrEnum
from typing import NamedTuple


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    FAIL = "FAIL"


class CheckResult(NamedTuple):
    verdict: Verdict
    subject: str
    words: str
    remedy: str = ""

    def __str__(self) -> str:
        remedy = f"\n{'':6}{self.remedy}" if self.remedy else ""
        return f"{self.verdict:<6}{self.subject}: {' '.join(self.words.split())}{remedy}"
