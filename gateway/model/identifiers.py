"""The codes that name parties and points: EIC, GSRN, GLN and Norway's own numbers.

A function named `*_fault` returns what is wrong with a code, or None if nothing is.
"""

import re
import string
from operator import mul

from stdnum import ean
from stdnum.eu import eic

EIC_PATTERN = "[0-9]{2}[XYZWTVA][A-Z0-9\\-]{12}[A-Z0-9]"
GSRN_PATTERN = "[0-9]{18}"
GLN_PATTERN = "[0-9]{13}"
ORGANISATION_PATTERN = "[1-9][0-9]{8}"
PERSON_PATTERN = "[0-9]{11}"
BUSINESS_ID_PATTERN = "|".join([ORGANISATION_PATTERN, PERSON_PATTERN, GLN_PATTERN, EIC_PATTERN])
_EIC = re.compile(EIC_PATTERN)
# For an EIC's check, each character counts as its position here, times the weight of its place.
_EIC_ALPHABET = f"{string.digits}{string.ascii_uppercase}-".encode()
_EIC_VALUES = bytes.maketrans(_EIC_ALPHABET, bytes(range(len(_EIC_ALPHABET))))
_EIC_WEIGHTS = tuple(range(16, 0, -1))
# Such as 7.07058E+17.
_ROUNDED_BY_SPREADSHEET = re.compile(r"[0-9][.,][0-9]+E\+?[0-9]+")


def eic_shape_fault(code: str) -> str | None:
    if _EIC.fullmatch(code):
        return None
    if len(code) != 16:
        return f"is no EIC: it has {len(code)} characters instead of 16"
    return "is no EIC: two digits and one of XYZWTVA come first, then letters, digits and hyphens"


def eic_check_fault(code: str) -> str | None:
    """Say what is wrong with the last character of a well-shaped EIC."""
    # A valid code's weighted sum divides by 37. This is ten times as fast as the library.
    values = code.encode().translate(_EIC_VALUES)
    if sum(map(mul, values, _EIC_WEIGHTS)) % 37 == 0:
        return None
    right = eic.calc_check_digit(code)
    if right == "-":
        return "has a wrong check character, and no EIC can start with these 15 characters"
    return f"has a wrong check character: it should be {right}, as in {code[:-1]}{right}"


def _number_fault(code: str, pattern: str, complaint: str) -> str | None:
    if re.fullmatch(pattern, code):
        return None
    if _ROUNDED_BY_SPREADSHEET.fullmatch(code):
        return "is a number that a spreadsheet has rounded; format the column as text"
    return complaint


def gsrn_shape_fault(code: str) -> str | None:
    return _number_fault(code, GSRN_PATTERN, "is no GSRN, which has 18 digits")


def gs1_check_fault(code: str) -> str | None:
    """Say what is wrong with the last digit of a well-shaped GSRN or GLN."""
    right = ean.calc_check_digit(code[:-1])
    return None if right == code[-1] else f"has a wrong check digit: it should be {right}"


def business_id_shape_fault(code: str) -> str | None:
    complaint = "is no organisation number (9 digits), identity number (11), GLN (13) or EIC"
    if len(code) == 10 and code.isdecimal():
        complaint += "; a spreadsheet may have dropped a leading zero"
    return _number_fault(code, BUSINESS_ID_PATTERN, complaint)


def business_id_check_fault(code: str) -> str | None:
    """Check an EIC or a GLN. Norwegian numbers are not checked: test systems make them up."""
    if len(code) == 16:
        return eic_check_fault(code)
    return gs1_check_fault(code) if len(code) == 13 else None


def is_person(business_id: str) -> bool:
    return re.fullmatch(PERSON_PATTERN, business_id) is not None


def parse_eic(text: str) -> str:
    code = text.strip().upper()
    if fault := eic_shape_fault(code) or eic_check_fault(code):
        raise ValueError(f"{text!r} {fault}")
    return code
