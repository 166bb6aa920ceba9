"""`${env:NAME}` in an exchange: filled in from the environment, and hidden in what is reported."""

import json
import os
import re
from dataclasses import replace
from html import escape
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus

from gateway.model.problem import SetupError
from gateway.replay.exchanges import Exchange, Payload, Request, Scenario

_PLACEHOLDER = re.compile(r"\$\{env:(\w+)\}")
P = TypeVar("P", bound=Payload)


class Environment:
    def __init__(self, scenario: Scenario) -> None:
        """It hides all of the file's variables, since a server may repeat an earlier one."""
        names = set(_PLACEHOLDER.findall(repr(scenario.exchanges)))
        self._values = {name: os.environ[name] for name in names if os.environ.get(name)}
        self._names = {
            spelling: name for name, value in self._values.items() for spelling in _spellings(value)
        }
        longest_first = sorted(self._names, key=len, reverse=True)
        self._any = re.compile("|".join(map(re.escape, longest_first)))

    def filled(self, exchange: Exchange) -> Exchange:
        """Raises a SetupError if a variable is missing or empty."""
        request: Request = replace(
            self._payload(exchange.request), path=self._fill(exchange.request.path)
        )
        return replace(exchange, request=request, reply=self._payload(exchange.reply))

    def hide(self, text: str) -> str:
        if not self._names:
            return text
        return self._any.sub(lambda found: f"${{env:{self._names[found[0]]}}}", text)

    def _payload(self, payload: P) -> P:
        parts = {name: self._fill(getattr(payload, name)) for name in ("headers", "json", "body")}
        return replace(payload, **parts)

    def _fill(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {self._fill(name): self._fill(each) for name, each in value.items()}
        if isinstance(value, list):
            return list(map(self._fill, value))
        return _PLACEHOLDER.sub(self._value, value) if isinstance(value, str) else value

    def _value(self, placeholder: re.Match[str]) -> str:
        if (name := placeholder[1]) not in self._values:
            raise SetupError(f"the environment variable {name} is not set")
        return self._values[name]


def _spellings(value: str) -> set[str]:
    """How a reply may hold the value, or one of its lines: as it is, or in JSON, XML or a URL."""
    spellings = set()
    for text in filter(str.strip, [value, *value.splitlines()]):
        in_json = [json.dumps(text, ensure_ascii=each)[1:-1] for each in (True, False)]
        spellings |= {text, *in_json, *(each.replace("/", r"\/") for each in in_json)}
        spellings |= {escape(text), escape(text, quote=False), quote(text), quote_plus(text)}
    return spellings
