"""Fills in `${eic:STEM}` and `${env:NAME}`, wherever they stand in a value."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from stdnum.eu import eic

from gateway.model.identifiers import eic_shape_fault
from gateway.model.problem import SetupError, printable

VARIABLE = re.compile(r"\$\{env:(?P<name>\w+)\}")
_EIC_STEM = re.compile(r"\$\{eic:(?P<stem>[^${}]*)\}")
# An EIC without its check character.
_STEM_LENGTH = 15


def map_texts(change: Callable[[str], Any], value: Any) -> Any:
    """Apply a function to each text that may hold a placeholder, also to a mapping's names."""
    if isinstance(value, dict):
        return {map_texts(change, name): map_texts(change, inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [map_texts(change, entry) for entry in value]
    return change(value) if isinstance(value, str) and "${" in value else value


def with_eics(value: Any) -> Any:
    """Replace each `${eic:STEM}`. Raise a ValueError for a stem that can make no EIC."""
    return map_texts(partial(_EIC_STEM.sub, lambda match: eic_of(match["stem"])), value)


def eic_of(stem: str) -> str:
    """Pad the stem with dashes, and add its check character.

    No EIC ends in a dash, so where this one would, its fifteenth character becomes 0.
    """
    placeholder = f"${{eic:{printable(stem)}}}"
    if len(stem) > _STEM_LENGTH:
        raise ValueError(f"{placeholder} is too long: a stem has at most {_STEM_LENGTH} characters")
    start = stem.ljust(_STEM_LENGTH, "-")
    if eic_shape_fault(start + "0"):
        raise ValueError(
            f"{placeholder} can make no EIC: two digits and one of XYZWTVA come first,"
            " then capital letters, digits and dashes"
        )
    if eic.calc_check_digit(start) == "-":
        start = start[:-1] + "0"
    check_character = eic.calc_check_digit(start)
    if check_character == "-":
        raise ValueError(f"{placeholder} can make no EIC: its check character would be a dash")
    return start + check_character


def with_variables(value: Any) -> Any:
    """Replace each `${env:NAME}`. Raise a SetupError if a variable is missing or empty."""
    return map_texts(partial(VARIABLE.sub, _value_of_variable), value)


def _value_of_variable(placeholder: re.Match[str]) -> str:
    name = placeholder["name"]
    if not os.environ.get(name):
        raise SetupError(f"the environment variable {name} is not set")
    return os.environ[name]
