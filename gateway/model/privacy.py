"""Keeping secrets, national identity numbers and birth dates out of free text.

The text must be decoded. Each pattern starts with a fixed word or at the start of a run, and so
takes linear time.
"""

import re
from collections.abc import Iterable

SECRET = "[secret]"
WITHHELD = "[withheld]"
MASK = "*"

# A D-number adds 40 to the day. An H-number adds 40 to the month, and a test number 65 or 80.
_DAY, _MONTH = "(?:[04][1-9]|[1256][0-9]|[37][01])", "(?:[048][1-9]|[159][0-2]|6[6-9]|7[0-7])"
_GAP = r"[\s./\u2010-\u2015-]"
_BORN = "(?:19[0-9][0-9]|200[0-9]|201[0-2])"
_MONTH_NAME = r"(?:jan|jaan|feb|veebr|m[aä][riy]|apr|juu?[nl]|aug|sep|o[ck]t|nov|de[cst])[a-z]{0,7}"
# Ids and instants, in which digits may line up by chance.
_NOT_PERSONAL = (
    r"(?<![\w-])(?:[0-9a-f]{32}|[0-9a-f]{20}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"|[0-9]{2}[XYZWTVA][A-Z0-9-]{13})(?![\w-])"
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:.]{5,18}"
)
_PERSONAL = [
    # Norway's, also with the leading zero dropped; then Estonia's.
    rf"(?:{_DAY}|[1-9]){_GAP}?{_MONTH}{_GAP}?[0-9]{{2}}{_GAP}{{0,3}}[0-9]{{3}}{_GAP}?[0-9]{{2}}",
    r"[1-6][0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]{5}",
    # Birth dates.
    rf"{_DAY}{_MONTH}(?:{_BORN}|[0-9]{{2}})",
    rf"{_BORN}(?:0[1-9]|1[0-2])[0-3][0-9]",
    rf"{_BORN}{_GAP}[0-9]{{1,2}}{_GAP}[0-9]{{1,2}}",
    rf"[0-9]{{1,2}}(?:st|nd|rd|th)?{_GAP}{{1,2}}(?:[0-9]{{1,2}}|{_MONTH_NAME}){_GAP}{{1,2}}"
    rf"(?:{_BORN}|[03-9][0-9]|1[0-2])",
]


def _scanner(*more: str) -> re.Pattern[str]:
    personal = "|".join([*_PERSONAL, *more])
    spelt = rf"{_MONTH_NAME}\.? [0-9]{{1,2}}(?:st|nd|rd|th)?,? {_BORN}"
    return re.compile(
        rf"({_NOT_PERSONAL})|(?:(?<![0-9])(?:{personal})|{spelt})(?![0-9])", re.IGNORECASE
    )


# Any six digits may be a birth date, and ten to twelve a mistyped identity number.
_LIKELY, _POSSIBLE = _scanner(), _scanner("[0-9]{6}[ -]?[0-9]{4,6}", "[0-9]{6}")
_DIGIT = re.compile("[0-9]")
_SECRETS = re.compile(
    r"""((?:secret|password|_token)"?\s{0,9}:\s{0,9}")(?:[^"\\]|\\.)*"""
    r"|((?:secret|password|_token)=)[^&\s]*"
    r"|(?<![\w-])eyJ[\w-]{8,}\.[\w-]+\.[\w-]*"  # A token, wherever it strays,
    r"|\b[0-9a-f]{64}\b",  # and a client's secret.
    re.IGNORECASE | re.DOTALL,
)


def masked(text: str, strictly: bool = True) -> str:
    """Mask identity numbers and birth dates. `strictly` also masks numbers that might be one."""
    if not _DIGIT.search(text):
        return text
    pattern = _POSSIBLE if strictly else _LIKELY
    return pattern.sub(lambda match: match[1] or MASK * len(match[0]), text)


def without_secrets(text: str, known: Iterable[str] = ()) -> str:
    for secret in known:
        text = text.replace(secret, SECRET)
    return _SECRETS.sub(lambda match: (match[1] or match[2] or "") + SECRET, text)
