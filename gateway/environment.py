"""The variables that hold the settings, and the two settings that reading a message needs.

Those two can be read alone, so that a mistake in another setting does not stop `validate`.
"""

import io
import os
from pathlib import Path

from dotenv import dotenv_values

from gateway.messages.formats.text import text_of_file
from gateway.model.problem import SetupError


def variables() -> dict[str, str | None]:
    """The environment, over what `.env` in the working directory holds."""
    file = Path(".env")
    text = text_of_file(file) if file.is_file() or file.is_fifo() else ""
    return {**dotenv_values(stream=io.StringIO(text, newline=None)), **os.environ}


def readable_path(text: str) -> Path:
    if not os.access(text, os.R_OK):
        raise ValueError(f"names {text}, which cannot be read")
    return Path(text).absolute()


def formats_dir() -> Path | None:
    return _path_in("GATEWAY_FORMATS_DIR")


def mappings_dir() -> Path | None:
    return _path_in("GATEWAY_MAPPINGS_DIR")


def _path_in(variable: str) -> Path | None:
    text = (variables().get(variable) or "").strip()
    try:
        return readable_path(text) if text else None
    except ValueError as error:
        raise SetupError(f"{variable} {error}") from None
