"""The `GATEWAY_*` settings, read and checked in this one place."""

import difflib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dotenv import dotenv_values
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from gateway.model.identifiers import parse_eic
from gateway.model.problem import SetupError

_PREFIX = "GATEWAY_"


def _database_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() == "postgresql":
        return url
    if url and url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise ValueError("must look like sqlite:///gateway.db or postgresql://user@host/database")


def _signing_key(text: str) -> str:
    if len(text) < 32:
        raise ValueError("must have at least 32 characters")
    return text


def _count(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) <= 10**9):
        raise ValueError(f"must be a whole number from 1 to a billion, not {text!r}")
    return int(text)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "database_url": _database_url,
    "tso_eic": parse_eic,
    "signing_key": _signing_key,
    "token_seconds": _count,
    "failures_per_minute": _count,
}


@dataclass(frozen=True)
class Settings:
    database_url: URL = field(default_factory=lambda: make_url("sqlite:///gateway.db"))
    tso_eic: str = "10X1001A1001A39W"
    signing_key: str | None = field(default=None, repr=False)
    token_seconds: int = 3600
    failures_per_minute: int = 20

    @classmethod
    def from_environment(cls) -> "Settings":
        """The environment wins over a `.env` file in the working directory."""
        try:
            from_file = dotenv_values(".env", encoding="utf-8-sig")
        except UnicodeDecodeError:
            raise SetupError(".env is not UTF-8 text; save it as UTF-8") from None
        return cls.parse({**from_file, **os.environ})

    @classmethod
    def parse(cls, variables: Mapping[str, str | None]) -> "Settings":
        values, faults = {}, []
        for variable, text in variables.items():
            if not variable.startswith(_PREFIX) or not (text := (text or "").strip()):
                continue
            name = variable.removeprefix(_PREFIX).lower()
            if name in _PARSERS:
                try:
                    values[name] = _PARSERS[name](text)
                except ValueError as error:
                    faults.append(f"{variable} {error}")
            # Others use the prefix too (CGI, Kubernetes), so only a near miss is refused.
            elif meant := difflib.get_close_matches(name, _PARSERS, 1, 0.8):
                faults.append(
                    f"{variable} is no setting; did you mean {_PREFIX}{meant[0].upper()}?"
                )
        if faults:
            raise SetupError("\n".join(faults))
        return cls(**values)
