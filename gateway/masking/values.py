"""Masks one decoded value, according to its attribute: its row in the attribute table.

`ValueMasker.mask_value` chooses among these ways to mask, from the mildest to the strongest.
Each of them also masks secrets.

- `mask_free_text` masks what looks like an identity number or a birth date.
- `mask_digits` masks every digit, except in public identifiers and recent dates.
- `mask_digits_and_unknown_words` also masks each word that the tables do not use.
- `mask_whole_unless_harmless` masks the whole value, if the one above would mask any of it.

The two in the middle keep the layout, so they serve for text that has no single value.

A value is a secret by its name, whether or not a table declares it, and whatever its type.
"""

import re
from collections.abc import Callable, Iterable, Iterator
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
from gateway.model.problem import printable

_SECRET_ENDINGS = ("secret", "password", "token", "assertion")
# Fields of OAuth, SOAP and the hubs' paging that no table declares. These hold one word.
_PROTOCOL_FIELDS = frozenset(
    {"clientid", "granttype", "scope", "tokentype", "issuedtokentype", "expiresin", "username"}
    | {"faultcode", "codegroup", "mustunderstand", "actor", "role", "lang", "action", "code"}
    | {"page", "pagesize", "number", "size", "totalpages", "totalelements", "error", "traceid"}
)
# These hold an error's text.
_PROTOCOL_ERROR_FIELDS = frozenset({"faultstring", "errordescription", "message"})
# Words that are known to be harmless, besides those of the tables and the code lists.
_PROTOCOL_WORDS = (
    "true false null xml version encoding utf xmlns soap envelope header body fault security"
    " usernametoken username password sender receiver client server mustunderstand versionmismatch"
    " csv xlsx eq neq lt lte gt gte in is"
)
# A token is what may be one identifier or one date. It is made of runs of letters or of digits.
_TOKEN = re.compile(r"[\w.:+-]+")
_LETTERS_OR_DIGITS = re.compile(r"[^\W\d]+|\d+")
# Identifiers of things, not people, and dates too recent to be an end user's birth date.
_PUBLIC_TOKEN = re.compile(
    rf"{EIC_PATTERN}|{GSRN_PATTERN}|{GLN_PATTERN}"
    r"|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"  # A UUID.
    r"|BRS-NO-[0-9]{3}"  # One of Elhub's processes.
    r"|(201[3-9]|20[2-9][0-9])-[0-9]{2}-[0-9]{2}(T[0-9:.+-]{5,24}Z?)?"  # From 2013 on.
)
_COMPANY_ID = re.compile(f"{ORGANISATION_PATTERN}|{GLN_PATTERN}|{EIC_PATTERN}")
_QUOTE_MARKS = "'\""
_MAX_CACHED_LENGTH = 40
# A reply is searched for this much of a secret, since an error cuts short what it quotes.
_SECRET_START_LENGTH = 12
# A shorter secret would be found by chance, and the masks would then give it away.
_MIN_SECRET_LENGTH = 4


class ValueContext(NamedTuple):
    """What is known of the place where a value stands."""

    # The table in which the value's name is looked up.
    table: Table | None
    # The message may hold personal data, so an undeclared or invalid value is kept only if it is
    # known to be harmless.
    is_sensitive: bool
    # The message is a reply, which may quote a sensitive request.
    may_quote_request: bool = False
    # The value is nested in one that has a secret's name.
    is_inside_secret: bool = False
    # How each secret in the request begins. Its reply may repeat one under any name.
    secret_starts: frozenset[str] = frozenset()

    def marks_as_secret(self, text: str) -> bool:
        """Say whether the text is nested in a secret, or repeats one, whatever its own name."""
        if self.is_inside_secret:
            return True
        return bool(self.secret_starts) and any(start in text for start in self.secret_starts)

    @property
    def any_value_may_be_personal(self) -> bool:
        """Whether a personal value may stand under any name, as in a stylesheet's document."""
        return isinstance(self.table, OpaqueTable) and self.table.is_personal


SENSITIVE_WITHOUT_TABLE = ValueContext(table=None, is_sensitive=True)


class ValueMasker:
    """Masks single values. `secrets` are the gateway's own, and are masked wherever they stand."""

    def __init__(self, catalogue: Catalogue, secrets: Iterable[str]) -> None:
        self._secrets = list(secrets)
        self._personal_names = _personal_names(catalogue)
        self._known_words = _known_words(catalogue)

    def is_sensitive_name(self, name: str) -> bool:
        """Say whether the name alone marks its value as secret or personal."""
        return is_secret_name(name) or normalise(name) in self._personal_names

    def has_sensitive_name(self, text: str) -> bool:
        """Say whether such a name occurs anywhere in the text."""
        return any(map(self.is_sensitive_name, set(_TOKEN.findall(text))))

    def mask_value(
        self, context: ValueContext, name: str, attribute: Attribute | None, text: str
    ) -> str:
        """Return what the journal keeps of a value. `attribute` is None if no table declares it."""
        if not text.strip():
            return text
        if context.marks_as_secret(text) or (attribute and is_secret(attribute)):
            return SECRET
        if attribute is None:
            return self._mask_undeclared_value(context, name, text)
        if attribute.personal:
            return text if _is_a_company_id(attribute, text) else _mask_whole(text)
        if fits_strict_type(attribute, text):
            return text
        if not isinstance(attribute.type, Text):
            # An invalid value. In a sensitive message, it may be a personal one in the wrong place.
            if context.is_sensitive:
                return self.mask_whole_unless_harmless(text)
        elif context.may_quote_request:
            if attribute.is_list:  # An error's arguments, which may be the request's bare values.
                return self.mask_whole_unless_harmless(text)
            return self.mask_error_text(text)
        return self.mask_free_text(text)

    def _mask_undeclared_value(self, context: ValueContext, name: str, text: str) -> str:
        field = normalise(name)
        if field.endswith(_SECRET_ENDINGS):
            return SECRET
        if context.any_value_may_be_personal:
            return self.mask_whole_unless_harmless(text)
        if field in _PROTOCOL_ERROR_FIELDS:
            return self.mask_error_text(text)
        if field in _PROTOCOL_FIELDS and len(text.split()) == 1:
            return self.mask_free_text(text, strictly=True)
        if context.is_sensitive or field in self._personal_names:
            return self.mask_whole_unless_harmless(text)
        return self.mask_free_text(text)

    def mask_error_text(self, text: str) -> str:
        """Mask what an error quotes as one value, and the rest as free text.

        The quotation runs from the first quote mark to the last, since a name may contain one.
        """
        marks_in_text = [mark for mark in _QUOTE_MARKS if mark in text]
        if marks_in_text:
            start = min(map(text.find, marks_in_text)) + 1
            end = max(map(text.rfind, marks_in_text))
            if start < end:
                quoted = self.mask_whole_unless_harmless(text[start:end])
                text = text[:start] + quoted + text[end:]
        return self.mask_free_text(text, strictly=True)

    def mask_free_text(self, text: str, strictly: bool = False) -> str:
        """Mask secrets, identity numbers and birth dates. Names cannot be detected, and stay.

        `strictly` also masks the numbers that only might be one.
        """
        return masked(without_secrets(text, self._secrets), strictly)

    def mask_digits(self, text: str) -> str:
        """Write * for each digit, except in public identifiers and recent dates."""
        return self._mask_tokens(text, keeps_word=lambda word: True)

    def mask_digits_and_unknown_words(self, text: str) -> str:
        """Mask digits as `mask_digits` does, and write x for each letter of an unknown word."""
        return self._mask_tokens(text, keeps_word=lambda word: word.lower() in self._known_words)

    def mask_whole_unless_harmless(self, text: str) -> str:
        """Mask all of it, unless it has only known words, public identifiers and recent dates."""
        is_harmless = self.mask_digits_and_unknown_words(text) == text
        return text if is_harmless else _mask_whole(text)

    def _mask_tokens(self, text: str, keeps_word: Callable[[str], bool]) -> str:
        def mask_run(match: re.Match[str]) -> str:
            run = match.group()
            if run.isdecimal():
                return MASK * len(run)
            return run if keeps_word(run) else "x" * len(run)

        def mask_token(match: re.Match[str]) -> str:
            token = match.group()
            if _PUBLIC_TOKEN.fullmatch(token):
                return token
            return _LETTERS_OR_DIGITS.sub(mask_run, token)

        return _TOKEN.sub(mask_token, without_secrets(text, self._secrets))


def is_secret_name(name: str) -> bool:
    return normalise(name).endswith(_SECRET_ENDINGS)


@cache
def is_secret(attribute: Attribute) -> bool:
    """Say whether any of the attribute's names is a secret's."""
    return any(map(is_secret_name, (attribute.name, *attribute.also)))


def starts_of_secret(secret: str) -> set[str]:
    """Return how the secret may begin in a reply: as it was sent, or as an error escapes it."""
    start = secret.strip()[:_SECRET_START_LENGTH]
    return {start, printable(start)} if len(start) >= _MIN_SECRET_LENGTH else set()


def _mask_whole(text: str) -> str:
    """Mask all of it. A number keeps its length, so replay can tell a birth date from an id."""
    value = text.strip()
    return MASK * len(value) if value.isdecimal() else WITHHELD


def _is_a_company_id(attribute: Attribute, text: str) -> bool:
    """Say whether a personal attribute holds an organisation number, a GLN or an EIC."""
    if not _COMPANY_ID.fullmatch(text.strip()):
        return False
    return not attribute.rules or fits_strict_type(attribute, text)


def _tables_of_every_format(catalogue: Catalogue) -> Iterator[Table]:
    for format_catalogue in catalogue.formats.values():
        yield from format_catalogue.tables.values()


def _personal_names(catalogue: Catalogue) -> set[str]:
    """Return the normalised name of each attribute that is personal in any table."""
    return {
        normalise(attribute.name)
        for table in _tables_of_every_format(catalogue)
        for attribute in table.attributes
        if attribute.personal
    }


def _known_words(catalogue: Catalogue) -> set[str]:
    """Return, in lower case, the words of every table's name, attribute's name and code."""
    names = [_PROTOCOL_WORDS]
    for table in _tables_of_every_format(catalogue):
        names.append(table.name)
        names.extend(attribute.name for attribute in table.attributes)
    for format_catalogue in catalogue.formats.values():
        for code_list in format_catalogue.code_lists.values():
            names.extend(code_list.to_canonical)
    runs = _LETTERS_OR_DIGITS.findall(" ".join(names).lower())
    return {run for run in runs if not run.isdecimal()}


@cache
def has_free_text_or_secret(table: Table) -> bool:
    """Say whether the table, or one nested in it, has a secret or an attribute of a text type."""
    for attribute in table.attributes:
        if is_secret(attribute) or isinstance(attribute.type, Text):
            return True
        if isinstance(attribute.type, Table) and has_free_text_or_secret(attribute.type):
            return True
    return False


def find_attribute(table: Table | None, name: str) -> Attribute | None:
    """Find an attribute by its name, or else by any spelling that a file's header may have."""
    if table is None:
        return None
    return table.by_name.get(name) or _by_normalised_name(table).get(normalise(name))


@cache
def _by_normalised_name(table: Table) -> dict[str, Attribute]:
    return {normalise(name): attribute for name, attribute in table.by_any_name.items()}


def fits_strict_type(attribute: Attribute, text: str) -> bool:
    """Say whether the text is valid for a type so strict that it can hold nothing personal."""
    if len(text) < _MAX_CACHED_LENGTH:
        return _fits_strict_type_cached(attribute, text)
    return _fits_strict_type(attribute, text)


def _fits_strict_type(attribute: Attribute, text: str) -> bool:
    value_type = attribute.type
    # Rules that read other attributes, or a whole list, cannot be tested on one value.
    rules = [rule for rule in attribute.rules if not (rule.reads or rule.whole)]
    # Plain text is never strict. A subtype, such as an identifier, is made strict by its rules.
    is_free_text = type(value_type) is Text or (isinstance(value_type, Text) and not rules)
    if is_free_text or not isinstance(value_type, ValueType):
        return False
    if type(value_type) is Instant:  # A filter may be a date.
        value_type = replace(value_type, takes_dates=True)
    try:
        value = value_type.read(clean_cell(attribute, text))
    except Fault:
        return False
    if isinstance(value_type, Integer):
        return not _may_be_identity_number(value, text)
    if isinstance(value_type, Text):
        breaks_a_rule = any(rule.test(value) for rule in rules)
        return not breaks_a_rule
    return True


_fits_strict_type_cached = lru_cache(maxsize=4096)(_fits_strict_type)


def _may_be_identity_number(number: int, written: str) -> bool:
    """Say whether an integer may be a Norwegian identity number rather than a row's id.

    Such a number has 11 digits, or 10 without its leading zero.
    """
    if not 10**9 < number < 10**11:
        return False
    is_written_as_an_id = str(number) == written.strip()  # With no leading zero, for instance.
    return not is_written_as_an_id or fodselsnummer.is_valid(f"{number:011}")
