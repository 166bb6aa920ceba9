"""Keeping secrets, national identity numbers and birth dates out of what operators read."""

import re
from collections.abc import Iterable

SECRET = "[secret]"
MASK = "*"

_IDENTITY_NUMBER = re.compile(r"(?<![0-9A-Za-z])\d{11}(?![0-9A-Za-z-])", re.ASCII)
# Six digits may be a birth date, and ten or twelve a mistyped identity number.
_PERHAPS_PERSONAL = re.compile(r"(?<![\w.-])(?:\d{6}[ -]?\d{4,6}|\d{6})(?![\w-])", re.ASCII)
_SECRETS = [
    # An element's content runs to its end tag or, in a broken document, to the end.
    r"(<([\w.-]+:|)(Password|GivenName|FamilyName|CompleteNumber)\b[^>]*(?<!/)>).*?(?=</\2\3|\Z)",
    r"""((?:secret|password|_token)"?\s*:\s*")(?:[^"\\]|\\.)*""",
    r"((?:secret|password|_token)=)[^&\s]*",
    r"()\beyJ[\w-]{8,}\.[\w-]+\.[\w-]*",  # A token, wherever it strays,
    r"()\b[0-9a-f]{64}\b",  # and a client's secret.
]
_SECRET_PATTERNS = [re.compile(each, re.IGNORECASE | re.DOTALL) for each in _SECRETS]
# These find out quickly that there is nothing to do, as in most texts.
_WORDS = ("secret", "password", "_token", "name", "number", "eyj")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_HEX_AS_ZEROS = bytes.maketrans(b"123456789abcdef", b"0" * 15)


def masked(text: str, strictly: bool = True) -> str:
    """`strictly` also masks what only may be personal, and so some innocent numbers too."""
    if b"0" * (6 if strictly else 11) not in text.encode(errors="replace").translate(
        _DIGITS_AS_ZEROS
    ):
        return text
    for pattern in (_IDENTITY_NUMBER, _PERHAPS_PERSONAL)[: 1 + strictly]:
        text = pattern.sub(lambda found: MASK * len(found[0]), text)
    return text


def without_secrets(text: str, known: Iterable[str] = ()) -> str:
    """Also without the names and contact details in Elhub's documents."""
    for secret in known:
        text = text.replace(secret, SECRET)
    folded = text.lower()
    if any(word in folded for word in _WORDS) or b"0" * 64 in folded.encode(
        errors="replace"
    ).translate(_HEX_AS_ZEROS):
        for pattern in _SECRET_PATTERNS:
            text = pattern.sub(rf"\1{SECRET}", text)
    return text
