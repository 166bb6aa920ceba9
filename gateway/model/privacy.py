"""Keeping national identity numbers and birth dates out of what operators read."""

import re

# Eleven digits, perhaps with a space after the date; or a date as DDMMYY, where the day or the
# month may have 40 or 80 added, as in D-numbers and made-up numbers.
_PERSONAL = re.compile(
    r"(?<![\w.-])(?:\d{6} ?\d{5}|[0-7]\d[014589]\d\d\d)(?![\w-])",
    re.ASCII,
)


def masked(text: str) -> str:
    return _PERSONAL.sub(lambda found: "*" * len(found[0]), text)
