"""Masks one decoded value, according to its row in the attribute table."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from stdnum.no import fodselsnummer

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, OpaqueTable, Table
from gateway.messages.declaring.value_types import Instant, Integer, Text, ValueType
from gateway.messages.faults import Fault
from gateway.messages.files.cell_spellings import clean_cell
from gateway.messages.files.rows import normalise
from gateway.model.identifiers import EIC_PATTERN, GLN_PATTERN, GSRN_PATTERN, ORGANISATION_PATTERN
from gateway.model.privacy import MASK, SECRET, WITHHELD, masked, without_secrets

_SECRET_ENDINGS = ("secret", "password", "token", "assertion")
# Fields of OAuth, SOAP and the hubs' paging that no table declares. These hold one word.
_PROTOCOL_FIELDS = frozenset(
    {"clientid", "granttype", "scope", "tokentype", "issuedtokentype", "expiresin", "username"}
    | {"faultcode", "codegroup", "mustunderstand", "actor", "role", "lang", "action", "code"}
    | {"page", "pagesize", "number", "size", "totalpages", "totalelements", "error", "traceid"}
)
_PROTOCOL_PROSE = frozenset({"faultstring", "errordescription", "message"})
_OTHER_WORDS = (
    "true false null xml version encoding utf xmlns soap envelope header body fault security"
    " usernametoken username password sender receiver client server mustunderstand versionmismatch"
    " csv xlsx eq neq lt lte gt gte in is"
)
_TOKEN, _WORD = re.compile(r"[\w.:+-]+"), re.compile(r"[^\W\d]+|\d+")
# Identifiers of things, not people, and dates too recent to be an end user's birth date.
_PUBLIC = re.compile(
    rf"{EIC_PATTERN}|{GSRN_PATTERN}|{GLN_PATTERN}|[0-9a-f]{{8}}(-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}}"
    r"|BRS-NO-[0-9]{3}|(201[3-9]|20[2-9][0-9])-[0-9]{2}-[0-9]{2}(T[0-9:.+-]{5,24}Z?)?"
)
_COMPANY_ID = re.compile(f"{ORGANISATION_PATTERN}|{GLN_PATTERN}|{EIC_PATTERN}")
_MAX_CACHED_LENGTH = 40


class ValueContext(NamedTuple):
    """Where a value occurs. A sensitive message keeps only what is known to be harmless. An echo is
    a reply that may quote such a message."""

    table: Table | None
    is_sensitive: bool
    is_echo: bool = False

    @property
    def hides_everything(self) -> bool:
        """Whether a personal value may stand under any name, as in a stylesheet's document."""
        return isinstance(self.table, OpaqueTable) and self.table.is_personal


def _leaf_rows(table: Table) -> Iterator[Attribute]:
    for row in table.attributes:
        yield from _leaf_rows(row.type) if isinstance(row.type, Table) else [row]


@cache
def has_free_text(table: Table) -> bool:
    return any(isinstance(row.type, Text) for row in _leaf_rows(table))


@cache
def _by_normalised_name(table: Table) -> dict[str, Attribute]:
    return {normalise(name): row for name, row in table.by_any_name.items()}


def find_row(table: Table | None, name: str) -> Attribute | None:
    if table is None:
        return None
    return table.by_name.get(name) or _by_normalised_name(table).get(normalise(name))


def is_valid(row: Attribute, text: str) -> bool:
    return _is_valid_cached(row, text) if len(text) < _MAX_CACHED_LENGTH else _is_valid(row, text)


def _is_valid(row: Attribute, text: str) -> bool:
    """Whether the text fits a type so strict that it can hold nothing personal."""
    kind, rules = row.type, [rule for rule in row.rules if not (rule.reads or rule.whole)]
    is_free_text = type(kind) is Text or (isinstance(kind, Text) and not rules)
    if is_free_text or not isinstance(kind, ValueType):
        return False
    if type(kind) is Instant:  # A filter may be a date.
        kind = replace(kind, takes_dates=True)
    try:
        value = kind.read(clean_cell(row, text))
    except Fault:
        return False
    if isinstance(kind, Integer) and 10**9 < value < 10**11:  # An id, or a person's number?
        return str(value) == text.strip() and not fodselsnummer.is_valid(f"{value:011}")
    return not (isinstance(kind, Text) and any(rule.test(value) for rule in rules))


_is_valid_cached = lru_cache(4096)(_is_valid)


class ValueMasker:
    def __init__(self, catalogue: Catalogue, secrets: Iterable[str]) -> None:
        self._secrets, formats = list(secrets), catalogue.formats.values()
        tables = [table for each in formats for table in each.tables.values()]
        rows = [row for table in tables for row in table.attributes]
        self._personal_names = {normalise(row.name) for row in rows if row.personal}
        code_lists = (codes for each in formats for codes in each.code_lists.values())
        codes = (code for each in code_lists for code in each.to_canonical)
        names = [_OTHER_WORDS, *codes, *(t.name for t in tables), *(row.name for row in rows)]
        words = _WORD.findall(" ".join(names).lower())
        self._vocabulary = {word for word in words if not word.isdecimal()}

    def is_sensitive_name(self, name: str) -> bool:
        """Whether the name alone marks its value as secret or personal."""
        name = normalise(name)
        return name.endswith(_SECRET_ENDINGS) or name in self._personal_names

    def mask(self, context: ValueContext, name: str, row: Attribute | None, text: str) -> str:
        if not text.strip():
            return text
        if row is None:
            return self._mask_undeclared(context, name, text)
        if row.personal:
            if _COMPANY_ID.fullmatch(text.strip()) and (not row.rules or is_valid(row, text)):
                return text
            return _hide(text)
        if is_valid(row, text):
            return text
        if context.is_echo and isinstance(row.type, Text):
            return self.withhold_unsafe(text) if row.is_list else self._mask_quoted(text)
        if context.is_sensitive and not isinstance(row.type, Text):
            return self.withhold_unsafe(text)
        return self.redact(text)

    def _mask_undeclared(self, context: ValueContext, name: str, text: str) -> str:
        field = normalise(name)
        if field.endswith(_SECRET_ENDINGS):
            return SECRET
        if context.hides_everything:
            return self.withhold_unsafe(text)
        if field in _PROTOCOL_PROSE:
            return self._mask_quoted(text)
        if field in _PROTOCOL_FIELDS and len(text.split()) == 1:
            return self.redact(text, strictly=True)
        if context.is_sensitive or field in self._personal_names:
            return self.withhold_unsafe(text)
        return self.redact(text)

    def redact(self, text: str, strictly: bool = False) -> str:
        return masked(without_secrets(text, self._secrets), strictly)

    def _mask_quoted(self, text: str) -> str:
        """Mask what an error quotes: first quote to last, since a name may contain one."""
        first = min((at for at in map(text.find, "'\"") if at >= 0), default=0)
        if (last := max(map(text.rfind, "'\""))) > first:
            text = text[: first + 1] + self.withhold_unsafe(text[first + 1 : last]) + text[last:]
        return self.redact(text, strictly=True)

    def withhold_unsafe(self, text: str) -> str:
        return text if self.obscure(text) == text else _hide(text)

    def obscure(self, text: str, keep_words: bool = False) -> str:
        """Keep the layout, known words and public ids. Other letters become x, and digits *."""

        def word(match: re.Match[str]) -> str:
            if match[0].isdecimal():
                return MASK * len(match[0])
            is_kept = keep_words or match[0].lower() in self._vocabulary
            return match[0] if is_kept else "x" * len(match[0])

        def token(match: re.Match[str]) -> str:
            return match[0] if _PUBLIC.fullmatch(match[0]) else _WORD.sub(word, match[0])

        return _TOKEN.sub(token, without_secrets(text, self._secrets))

    def has_sensitive_name(self, text: str) -> bool:
        return any(map(self.is_sensitive_name, set(_TOKEN.findall(text))))


def _hide(text: str) -> str:
    """Hide a value. Digits keep their count, by which replay tells a birth date from an id."""
    return MASK * len(digits) if (digits := text.strip()).isdecimal() else WITHHELD
