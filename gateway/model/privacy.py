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
_DAY = "(?:[04][1-9]|[1256][0-9]|[37][01])"
_MONTH = "(?:[048][1-9]|[159][0-2]|6[6-9]|7[0-7])"
# What may stand between the parts of a number or a date: a space, a dot, a slash or any dash.
_GAP = r"[\s./\u2010-\u2015-]"
# From 1900 to 2012. A later date is too recent to be an end user's birth date.
_BORN = "(?:19[0-9][0-9]|200[0-9]|201[0-2])"
# In English, Norwegian or Estonian.
_MONTH_NAME = r"(?:jan|jaan|feb|veebr|m[aä][riy]|apr|juu?[nl]|aug|sep|o[ck]t|nov|de[cst])[a-z]{0,7}"
# Ids and instants, in which digits may line up by chance.
_NOT_PERSONAL = (
    r"(?<![\w-])(?:[0-9a-f]{32}|[0-9a-f]{20}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"|[0-9]{2}[XYZWTVA][A-Z0-9-]{13})(?![\w-])"
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:.]{5,18}"
)
_PERSONAL = [
    # Norway's identity number, also with its leading zero dropped.
    rf"(?:{_DAY}|[1-9]){_GAP}?{_MONTH}{_GAP}?[0-9]{{2}}{_GAP}{{0,3}}[0-9]{{3}}{_GAP}?[0-9]{{2}}",
    # Estonia's.
    r"[1-6][0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]{5}",
    # Birth dates, such as 311280, 19801231, 1980-12-31 and 31st Dec 1980, in that order.
    rf"{_DAY}{_MONTH}(?:{_BORN}|[0-9]{{2}})",
    rf"{_BORN}(?:0[1-9]|1[0-2])[0-3][0-9]",
    rf"{_BORN}{_GAP}[0-9]{{1,2}}{_GAP}[0-9]{{1,2}}",
    rf"[0-9]{{1,2}}(?:st|nd|rd|th)?{_GAP}{{1,2}}(?:[0-9]{{1,2}}|{_MONTH_NAME}){_GAP}{{1,2}}"
    rf"(?:{_BORN}|[03-9][0-9]|1[0-2])",
]


def _scanner(*more_patterns: str) -> re.Pattern[str]:
    """Compile a pattern that finds personal numbers. It finds ids and instants too, as `kept`."""
    personal = "|".join([*_PERSONAL, *more_patterns])
    month_first = rf"{_MONTH_NAME}\.? [0-9]{{1,2}}(?:st|nd|rd|th)?,? {_BORN}"
    return re.compile(
        rf"(?P<kept>{_NOT_PERSONAL})|(?:(?<![0-9])(?:{personal})|{month_first})(?![0-9])",
        re.IGNORECASE,
    )


_LIKELY_PERSONAL = _scanner()
# Any six digits may be a birth date, and ten to twelve a mistyped identity number.
_POSSIBLY_PERSONAL = _scanner("[0-9]{6}[ -]?[0-9]{4,6}", "[0-9]{6}")
_DIGIT = re.compile("[0-9]")
_SECRETS = re.compile(
    r"""(?P<json_name>(?:secret|password|_token)"?\s{0,9}:\s{0,9}")(?:[^"\\]|\\.)*"""
    r"|(?P<form_name>(?:secret|password|_token)=)[^&\s]*"
    r"|(?<![\w-])eyJ[\w-]{8,}\.[\w-]+\.[\w-]*"  # A JSON Web Token, under any name.
    r"|\b[0-9a-f]{64}\b",  # A client's secret, under any name.
    re.IGNORECASE | re.DOTALL,
)


def masked(text: str, strictly: bool = True) -> str:
    """Mask identity numbers and birth dates. `strictly` also masks numbers that might be one."""
    if not _DIGIT.search(text):
        return text
    pattern = _POSSIBLY_PERSONAL if strictly else _LIKELY_PERSONAL
    return pattern.sub(_mask_number, text)


def _mask_number(match: re.Match[str]) -> str:
    return match["kept"] or MASK * len(match.group())


def without_secrets(text: str, known: Iterable[str] = ()) -> str:
    """Mask the `known` secrets, and whatever has the name or the shape of a secret."""
    for secret in known:
        text = text.replace(secret, SECRET)
    return _SECRETS.sub(_mask_secret, text)


def _mask_secret(match: re.Match[str]) -> str:
    name = match["json_name"] or match["form_name"] or ""
    return name + SECRET
