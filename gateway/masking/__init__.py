"""Masks secrets and personal data in journal entries, guided by the attribute tables."""

import io
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from urllib.parse import parse_qs, quote, unquote

from werkzeug.http import parse_options_header

from gateway.masking.bodies import BodyMasker, Undecodable, mask_pairs
from gateway.masking.values import (
    ValueContext,
    ValueMasker,
    find_row,
    has_free_text,
    is_valid,
)
from gateway.messages.catalogue import REGISTER_PATH, Catalogue
from gateway.messages.declaring.tables import Attribute, OpaqueTable, Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, Integer, Text
from gateway.messages.faults import Fault
from gateway.messages.formats import mtom
from gateway.messages.formats.text import Source
from gateway.messages.queries.filters import condition, restore_plus
from gateway.messages.resources import Access
from gateway.model.calendar import Calendar
from gateway.model.listing import filters_in
from gateway.model.problem import Refusal
from gateway.model.subscription import Topic
from gateway.model.traffic import Content, JournalEntry, delivery_route

# An allowlist, so that no header with a secret is ever stored.
_HEADERS = frozenset(
    {"accept", "content-type", "location", "prefer", "retry-after", "soapaction"}
    | {"x-commodity-type", "x-market-participant-eic", "x-market-participant-role"}
    | {"x-data-as-of", "x-document-identification", "x-resend", "x-total-elements", "x-total-pages"}
    | {"x-revision", "x-from-revision", "x-market-day", "x-page", "x-test", "webhook-id"}
)
# Reply headers that the gateway writes itself, and that need no masking.
_TRUSTED_HEADERS = frozenset({"content-type", "location", "x-document-identification"})
_OPTIONS = ("ListOptions", "MeteringImportOptions", "AdapterQuery", "AskedPeriod", "AreaAsker")
# Routes proxied to FIS. Their replies have no table, and so count as personal.
_PROXIED = tuple(f"/api/v{n}/{each}" for n in "01" for each in ("<", "entity/"))
_PARTNERS_FILE = OpaqueTable.of("File", "", Calendar(UTC), is_personal=True)
_ROW_ID = Attribute("id", PLAIN_TYPES["integer"])
_ACCESS = {"POST": Access.CREATE, "PATCH": Access.UPDATE}


class Masker:
    def __init__(self, catalogue: Catalogue, secrets: Iterable[str]) -> None:
        values = ValueMasker(catalogue, secrets)
        self._built_in = _FormatMasker(catalogue, values)
        self._by_route = {
            route: masker
            for each in catalogue.partners.values()
            for masker in [_FormatMasker(each, values)]
            for route in masker.routes
        }

    def mask(self, entry: JournalEntry) -> JournalEntry:
        return self._by_route.get(entry.route, self._built_in).mask(entry)


class _FormatMasker:
    def __init__(self, catalogue: Catalogue, values: ValueMasker) -> None:
        self._catalogue, self._values = catalogue, values
        operations = catalogue.operations.values()
        self._requests = {each.path: each.request.table for each in operations}
        self._requests |= {each.path: each.file.table for each in catalogue.registers.values()}
        partner = None if catalogue.is_built_in else catalogue.name
        for topic in Topic:
            if operation := catalogue.form_of(topic.request):
                self._requests[delivery_route(topic, partner)] = operation.reply.table
        all_operations = [*operations, *catalogue.soap_operations]
        self._replies = {each.request.table: each.reply.table for each in all_operations}
        self._resources = {p: each for each in catalogue.resources.values() for p in each.paths}
        self.routes = [*self._requests, *catalogue.soap_paths]

    def mask(self, entry: JournalEntry) -> JournalEntry:
        path, separator, query = entry.target.partition("?")
        table, is_upload = self._request_table(entry, path), path.startswith(REGISTER_PATH)
        if table and table.is_personal and "as" in map(str.lower, parse_qs(query)):
            table = _PARTNERS_FILE
        start = ValueContext(table, _is_sensitive(entry, table))
        request, sent = self._content(entry.request, start, entry, is_upload)
        masked_path = self._values.redact(path) if entry.hub else self._path(path, entry.route)
        target = masked_path + separator + self._query(path, query)
        table = self._reply_table(entry, path, sent.table)
        if table and not (entry.hub or table.is_personal or has_free_text(table)):
            reply = entry.reply._replace(headers=self._headers(entry.reply, is_our_reply=True))
        else:
            may_quote_body = sent.is_sensitive and bool(entry.request.size)
            is_echo = may_quote_body or target != entry.target
            context = ValueContext(table, _is_sensitive(entry, table), is_echo)
            reply, _ = self._content(entry.reply, context, entry)
        return replace(
            entry,
            target=target,
            request=request,
            reply=reply,
            person=entry.person and self._values.redact(entry.person),
            failure=entry.failure and self._values.redact(entry.failure),
        )

    def _request_table(self, entry: JournalEntry, path: str) -> Table | None:
        if table := self._requests.get(entry.route if entry.hub else path):
            return table
        resource = self._resources.get(entry.route.partition("/<")[0])
        write = resource and resource.writes.get(_ACCESS.get(entry.method, Access.READ))
        return write.request.table if write else None

    def _reply_table(self, entry: JournalEntry, path: str, request: Table | None) -> Table | None:
        is_refusal = (entry.status or 0) >= 400
        if request in self._replies and not is_refusal:
            return self._replies[request]
        if entry.hub or entry.route.startswith(_PROXIED):
            return None
        message = self._catalogue.reply_to(entry.method, path, entry.status or 0)
        if message is None and is_refusal and entry.route == "(unknown)":
            message = self._catalogue.market_of(path).error
        return message.table if message else None

    def _path(self, path: str, route: str) -> str:
        if path == route:
            return path
        known = {*route.split("/"), *self._catalogue.registers}

        def mask_segment(raw: str) -> str:
            text = unquote(raw)
            is_an_id = route.endswith("row_id>") and is_valid(_ROW_ID, text)
            is_a_version = text in ("api", "v0", "v1")
            if text in known or is_an_id or is_a_version:
                return raw
            if text.replace("-", "_").isidentifier():
                return quote(self._values.redact(text, strictly=True), safe="*[]")
            return quote(self._values.obscure(text), safe="*[]")

        return "/".join(map(mask_segment, path.split("/")))

    def _query(self, path: str, query: str) -> str:
        if not query:
            return query
        resource, values = self._resources.get(path), self._values
        row_table = resource.row.table if resource else None
        tables = [row_table, *map(self._catalogue.tables.get, _OPTIONS)]

        def mask_value(name: str, text: str) -> str:
            row = next(filter(None, (find_row(table, name) for table in tables)), None)
            if len(text) < 4 and text.isdecimal() and not values.is_sensitive_name(name):
                return text
            if resource and self._is_harmless_filter(resource.row.table, name, text):
                return text
            plain, context = restore_plus(text), ValueContext(None, is_sensitive=True)
            if values.mask(context, name, row, plain) == plain:
                return text
            return values.mask(context, name, row, text)

        return mask_pairs(query, values, mask_value)

    def _is_harmless_filter(self, table: Table, name: str, text: str) -> bool:
        try:
            filters = list(filters_in([condition(table, name, text)]))
        except Fault:
            return False
        for field, operator, value in filters:
            row = table.by_name[field]
            if row.personal:
                return False
            if isinstance(row.type, Integer):
                ids = value if operator == "in" else [value or 0]
                if not all(is_valid(row, str(each)) for each in ids):
                    return False
            elif operator == "like" or isinstance(row.type, Text):
                if self._values.redact(text) != text:
                    return False
        return True

    def _headers(self, content: Content, is_our_reply: bool) -> dict[str, str]:
        return {
            name: value if is_our_reply and name in _TRUSTED_HEADERS else self._values.redact(value)
            for raw, value in content.headers.items()
            if (name := raw.lower()) in _HEADERS
        }

    def _content(
        self, content: Content, start: ValueContext, entry: JournalEntry, is_upload: bool = False
    ) -> tuple[Content, ValueContext]:
        """Return the masked content, and the context of the message found in it."""
        is_our_reply = content is entry.reply and not entry.hub
        headers = self._headers(content, is_our_reply)
        text = content.body and _as_text(content.body, headers, is_upload)
        if content.body and (envelope := _mtom_envelope(content.body, content.headers)):
            text, headers["content-type"] = envelope, "text/xml"  # Attachments are dropped.
        if not text:
            stored = None if text is None else content.body
            return content._replace(headers=headers, body=stored), start
        body = BodyMasker(self._catalogue, self._values, start, bool(entry.hub))
        media_type = headers.get("content-type", "").lower()
        try:
            if (first := text.lstrip()[:1]) == "<":
                masked = body.mask_xml(text)
            elif first in ("{", "["):
                masked = body.mask_json(text)
            elif is_our_reply and media_type.startswith("text/plain"):
                masked = self._values.mask(start, "message", None, text)
            else:
                masked = body.mask_csv(text) if start.table else body.mask_form(text)
        except Undecodable:
            is_sensitive = start.is_sensitive or self._values.has_sensitive_name(text)
            body.message = start._replace(is_sensitive=is_sensitive)
            masked = self._values.obscure(text, keep_words=not is_sensitive)
        return content._replace(headers=headers, body=masked.encode(errors="replace")), body.message


def _is_sensitive(entry: JournalEntry, table: Table | None) -> bool:
    return bool(entry.hub) or table is None or table.is_personal


def _mtom_envelope(body: bytes, headers: Mapping[str, str]) -> str | None:
    content_type = headers.get("Content-Type", "")
    if content_type.lower().startswith(mtom.MEDIA_TYPE):
        with suppress(Refusal):
            return "".join(mtom.envelope_in(body, content_type).chunks())
    return None


def _as_text(body: bytes, headers: Mapping[str, str], is_upload: bool) -> str | None:
    """Decode a body. Return None for a workbook or an archive, which cannot be masked."""
    if body.isascii() and b"\0" not in body:
        return body.decode()
    charset = parse_options_header(headers.get("content-type"))[1].get("charset")
    try:
        file = io.BytesIO(body)
        return "".join((Source.of_file if is_upload else Source)(file, charset).chunks())
    except Refusal:
        if body.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf")):
            return None
        return body.replace(b"\0", b"").decode(errors="replace")
