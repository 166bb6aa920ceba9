"""`${env:NAME}` in an exchange: filled in from the environment, and hidden in what is reported."""

import json
import os
import re
from html import escape
from urllib.parse import quote, quote_plus

from gateway.replay.exchanges import Exchange, Scenario
from gateway.replay.placeholders import VARIABLE, with_variables


class EnvironmentPlaceholders:
    """The variables that one file names.

    All of them are hidden in every result, since a server may repeat an earlier exchange's value.
    """

    def __init__(self, scenario: Scenario) -> None:
        names = set(VARIABLE.findall(repr(scenario.exchanges)))
        self._values = {name: os.environ[name] for name in names if os.environ.get(name)}
        self._names_by_form = {
            form: name for name, value in self._values.items() for form in _escaped_forms(value)
        }
        longest_first = sorted(self._names_by_form, key=len, reverse=True)
        self._any_form = re.compile("|".join(map(re.escape, longest_first)))

    def fill(self, exchange: Exchange) -> Exchange:
        """Put each variable's value in its place. Raise a SetupError if one is missing or empty."""
        return exchange.filled(in_text=with_variables, in_json=with_variables)

    def hide(self, text: str) -> str:
        """Put each variable's placeholder back in place of its value."""
        if not self._names_by_form:
            return text
        return self._any_form.sub(lambda form: f"${{env:{self._names_by_form[form[0]]}}}", text)


def _escaped_forms(value: str) -> set[str]:
    """Return each way in which a reply may hold the value, or one of its lines."""
    forms = set()
    for text in [value, *value.splitlines()]:
        if not text.strip():
            continue
        forms.add(text)
        for ensure_ascii in (True, False):
            in_json = json.dumps(text, ensure_ascii=ensure_ascii)[1:-1]  # Without its quotes.
            forms |= {in_json, in_json.replace("/", r"\/")}
        forms |= {escape(text), escape(text, quote=False)}  # In XML.
        forms |= {quote(text), quote_plus(text)}  # In a URL.
    return forms
