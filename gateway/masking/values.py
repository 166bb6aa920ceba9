"""What the journal may keep of one decoded value, by the table row that it stands in."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import NamedTuple

from stdnum.no import fodselsnummer

from gateway.messages.catalogue import Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import Instant, Integer, Text, ValueType
from gateway.messages.faults import Fault
from gateway.messages.files.cell_spellings import clean_cell
from gateway.messages.files.rows import normalise
from gateway.model.identifiers import EIC_PATTERN, GLN_PATTERN, GSRN_PATTERN, ORGANISATION_PATTERN
from gateway.model.privacy import MASK, SECRET, WITHHELD, masked, without_secrets

_SECRET_ENDINGS = ("secret", "password", "token", "assertion")
# What OAuth, SOAP and the hubs' paging have beside our tables: single words, and sentences.
_PROTOCOL_WORDS = frozenset(
    {
        "clientid",
        "granttype",
        "scope",
        "tokentype",
        "issuedtokentype",
        "expiresin",
        "error",
        "username",
        "traceid",
    }
    | {"faultcode", "codegroup", "mustunderstand", "actor", "role", "lang", "action", "code"}
    | {"page", "pagesize", "number", "size", "totalpages", "totalelements"}
)
_PROTOCOL_PROSE = frozenset({"faultstring", "errordescription", "message"})
_OTHER_WORDS = (
    "true false null xml version encoding utf xmlns soap envelope header body fault security"
    " usernametoken username password sender receiver client server mustunderstand versionmismatch"
    " csv xlsx eq neq lt lte gt gte in is"
)
_TOKEN, _WORD = re.compile(r"[\w.:+-]+"), re.compile(r"[^\W\d]+|\d+")
# Names of things and not of people, and dates too late to be an end user's birth.
_PUBLIC = re.compile(
    rf"{EIC_PATTERN}|{GSRN_PATTERN}|{GLN_PATTERN}|[0-9a-f]{{8}}(-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}}"
    r"|BRS-NO-[0-9]{3}|(201[3-9]|20[2-9][0-9])-[0-9]{2}-[0-9]{2}(T[0-9:.+-]{5,24}Z?)?"
)
_NO_PERSON = re.compile(f"{ORGANISATION_PATTERN}|{GLN_PATTERN}|{EIC_PATTERN}")
# Longer values are not worth remembering.
_SHORT = 40


class ValueContext(NamedTuple):
    """Where a value stands. In a guarded message only what is known to be harmless is kept. An
    echo is a reply to such a message, and may quote it."""

    table: Table | None
    is_guarded: bool
    is_echo: bool = False


def rows_of(table: Table) -> Iterator[Attribute]:
    for row in table.attributes:
        yield from rows_of(row.type) if isinstance(row.type, Table) else [row]


@cache
def is_personal(table: Table) -> bool:
    return any(row.personal for row in rows_of(table))


@cache
def has_free_text(table: Table) -> bool:
    return any(isinstance(row.type, Text) for row in rows_of(table))


@cache
def _by_squashed(table: Table) -> dict[str, Attribute]:
    return {normalise(name): row for name, row in table.by_any_name.items()}


def row_named(table: Table | None, name: str) -> Attribute | None:
    return (table.by_name.get(name) or _by_squashed(table).get(normalise(name))) if table else None


def is_valid(row: Attribute, text: str) -> bool:
    return _is_valid_remembered(row, text) if len(text) < _SHORT else _is_valid(row, text)


def _is_valid(row: Attribute, text: str) -> bool:
    """Of a shape that leaves no room for anything else."""
    kind, own_rules = row.type, [rule for rule in row.rules if not (rule.reads or rule.whole)]
    if (
        not isinstance(kind, ValueType)
        or type(kind) is Text
        or (isinstance(kind, Text) and not own_rules)
    ):
        return False
    if type(kind) is Instant:  # A filter may be a date.
        kind = Instant(kind.calendar, takes_dates=True)
    try:
        value = kind.read(clean_cell(row, text))
    except Fault:
        return False
    if isinstance(kind, Integer) and 10**9 < value < 10**11:  # An id, or a person's number?
        return str(value) == text.strip() and not fodselsnummer.is_valid(f"{value:011}")
    return not (isinstance(kind, Text) and any(rule.test(value) for rule in own_rules))


_is_valid_remembered = lru_cache(4096)(_is_valid)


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

    def is_secret(self, name: str) -> bool:
        return normalise(name).endswith(_SECRET_ENDINGS)

    def is_telling(self, name: str) -> bool:
        """Whether the name alone says that its value must not be kept."""
        return self.is_secret(name) or normalise(name) in self._personal_names

    def kept(self, place: ValueContext, name: str, row: Attribute | None, text: str) -> str:
        if not text.strip():
            return text
        if row is None:
            return self._of_no_row(place, name, text)
        if row.personal:
            is_no_person = _NO_PERSON.fullmatch(text.strip()) and (
                not row.rules or is_valid(row, text)
            )
            return text if is_no_person else _hidden(text)
        if is_valid(row, text):
            return text
        if place.is_echo and isinstance(row.type, Text):
            return self.if_harmless(text) if row.is_list else self._unquoted(text)
        if place.is_guarded and not isinstance(row.type, Text):
            return self.if_harmless(text)
        return self.scanned(text)

    def _of_no_row(self, place: ValueContext, name: str, text: str) -> str:
        if self.is_secret(name):
            return SECRET
        if normalise(name) in _PROTOCOL_PROSE:
            return self._unquoted(text)
        if normalise(name) in _PROTOCOL_WORDS and len(text.split()) == 1:
            return self.scanned(text, strictly=True)
        return (
            self.if_harmless(text)
            if place.is_guarded or self.is_telling(name)
            else self.scanned(text)
        )

    def scanned(self, text: str, strictly: bool = False) -> str:
        return masked(without_secrets(text, self._secrets), strictly)

    def _unquoted(self, text: str) -> str:
        """From the first quote to the last, since a name may have one in it."""
        first = min((at for at in map(text.find, "'\"") if at >= 0), default=0)
        if (last := max(map(text.rfind, "'\""))) > first:
            text = text[: first + 1] + self.if_harmless(text[first + 1 : last]) + text[last:]
        return self.scanned(text, strictly=True)

    def if_harmless(self, text: str) -> str:
        return text if self.obscured(text) == text else _hidden(text)

    def obscured(self, text: str, keeps_words: bool = False) -> str:
        """The text's layout, with our own words and public ids. Other letters become x."""

        def word(found: re.Match[str]) -> str:
            if found[0].isdecimal():
                return MASK * len(found[0])
            is_kept = keeps_words or found[0].lower() in self._vocabulary
            return found[0] if is_kept else "x" * len(found[0])

        def token(found: re.Match[str]) -> str:
            return found[0] if _PUBLIC.fullmatch(found[0]) else _WORD.sub(word, found[0])

        return _TOKEN.sub(token, without_secrets(text, self._secrets))

    def words_in(self, text: str) -> set[str]:
        return set(_TOKEN.findall(text))


def _hidden(text: str) -> str:
    """A number keeps its length, by which a replay tells a birth date from an identity number."""
    return MASK * len(digits) if (digits := text.strip()).isdecimal() else WITHHELD
