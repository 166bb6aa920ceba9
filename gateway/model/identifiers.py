"""Energy Identification Codes (EIC), which name parties and metering points."""

import re

from stdnum.eu import eic

EIC_PATTERN = "[0-9]{2}[XYZWTVA][A-Z0-9\\-]{12}[A-Z0-9]"
_EIC = re.compile(EIC_PATTERN)


def eic_shape_fault(code: str) -> str | None:
    if _EIC.fullmatch(code):
        return None
    if len(code) != 16:
        return f"is no EIC: it has {len(code)} characters instead of 16"
    return "is no EIC: two digits and one of XYZWTVA come first, then letters, digits and hyphens"


def eic_check_fault(code: str) -> str | None:
    """What is wrong with the last character of a well-shaped EIC."""
    right = eic.calc_check_digit(code)
    if right == code[-1]:
        return None
    if right == "-":
        return "has a wrong check character, and no EIC can start with these 15 characters"
    return f"has a wrong check character: it should be {right}, as in {code[:-1]}{right}"


def parse_eic(text: str) -> str:
    code = text.strip().upper()
    if fault := eic_shape_fault(code) or eic_check_fault(code):
        raise ValueError(f"{text!r} {fault}")
    return code
