"""Masks a journal entry before it is stored: its URL, its request, its reply and its free text."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC
from urllib.parse import parse_qs

from gateway.masking.contents import ContentMasker
from gateway.masking.routes import RouteTables
from gateway.masking.urls import UrlMasker
from gateway.masking.values import ValueContext, ValueMasker, has_free_text_or_secret
from gateway.messages.catalogue import REGISTER_PATH, Catalogue
from gateway.messages.declaring.tables import OpaqueTable, Table
from gateway.model.calendar import Calendar
from gateway.model.traffic import Content, JournalEntry

# Stands for a partner's file of a personal kind. Its columns are not ours, so any may be personal.
_PERSONAL_PARTNER_FILE = OpaqueTable.of("File", "", Calendar(UTC), is_personal=True)
# Searching a reply for more secrets than this would take too long, so its body is not kept.
_MAX_SECRETS_SEARCHED = 100


class Masker:
    """Masks each entry by the tables of its route's format: a partner's, or the built-in one."""

    def __init__(self, catalogue: Catalogue, secrets: Iterable[str]) -> None:
        values = ValueMasker(catalogue, secrets)
        self._values = values
        self._built_in = _EntryMasker(catalogue, values)
        self._partners_by_route: dict[str, _EntryMasker] = {}
        for partner_catalogue in catalogue.partners.values():
            masker = _EntryMasker(partner_catalogue, values)
            for route in masker.tables.routes:
                self._partners_by_route[route] = masker

    def mask(self, entry: JournalEntry) -> JournalEntry:
        """Return a masked copy of the entry."""
        return self._partners_by_route.get(entry.route, self._built_in).mask(entry)

    def mask_error_text(self, text: str) -> str:
        """Mask an error's message, which may quote a personal value."""
        return self._values.mask_error_text(text)


class _EntryMasker:
    """Masks the entries of one format."""

    def __init__(self, catalogue: Catalogue, values: ValueMasker) -> None:
        self.tables = RouteTables(catalogue)
        self._values = values
        self._urls = UrlMasker(catalogue, values, self.tables)
        self._contents = ContentMasker(catalogue, values)

    def mask(self, entry: JournalEntry) -> JournalEntry:
        path, _, query = entry.target.partition("?")
        target = self._urls.mask_target(entry)
        request, request_context = self._mask_request(entry, path, query)

        # A reply, above all an error, may quote what was masked in the request.
        has_sensitive_body = request_context.is_sensitive and entry.request.size > 0
        may_quote_request = has_sensitive_body or target != entry.target
        reply_table = self.tables.reply_table(entry, path, request_context.table)
        reply_context = ValueContext(
            reply_table,
            is_sensitive=_is_sensitive(entry, reply_table),
            may_quote_request=may_quote_request,
            secret_starts=request_context.secret_starts,
        )
        reply = self._mask_reply(entry, reply_context)

        return replace(
            entry,
            target=target,
            request=request,
            reply=reply,
            person=self._mask_optional_text(entry.person),
            failure=self._mask_optional_text(entry.failure),
        )

    def _mask_request(
        self, entry: JournalEntry, path: str, query: str
    ) -> tuple[Content, ValueContext]:
        """Return the masked request, and the context of the message that its body held."""
        table = self.tables.request_table(entry, path)
        if table and table.is_personal and _names_a_partner_format(query):
            table = _PERSONAL_PARTNER_FILE
        return self._contents.mask(
            entry.request,
            ValueContext(table, _is_sensitive(entry, table)),
            is_hub_call=bool(entry.hub),
            is_upload=path.startswith(REGISTER_PATH),
        )

    def _mask_reply(self, entry: JournalEntry, context: ValueContext) -> Content:
        is_plain = not (context.is_sensitive or context.secret_starts)
        if is_plain and context.table and not has_free_text_or_secret(context.table):
            # The gateway wrote this body, and its table has no place for anything private.
            headers = self._contents.mask_headers(entry.reply.headers, is_our_reply=True)
            return entry.reply._replace(headers=headers)
        reply = entry.reply
        if len(context.secret_starts) > _MAX_SECRETS_SEARCHED:
            reply = reply._replace(body=None)
        masked, _ = self._contents.mask(
            reply, context, is_hub_call=bool(entry.hub), is_our_reply=not entry.hub
        )
        return masked

    def _mask_optional_text(self, text: str | None) -> str | None:
        return self._values.mask_free_text(text) if text else text


def _is_sensitive(entry: JournalEntry, table: Table | None) -> bool:
    """Say whether a message may be personal. Any outgoing call may be, and any with no table."""
    return bool(entry.hub) or table is None or table.is_personal


def _names_a_partner_format(query: str) -> bool:
    """Say whether the query has the parameter `as`, which names the format of an uploaded file."""
    return any(name.lower() == "as" for name in parse_qs(query))
