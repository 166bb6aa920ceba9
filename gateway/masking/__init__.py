"""A journal entry made safe to keep. The attribute tables say what is personal."""

import io
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from urllib.parse import quote, unquote

from werkzeug.http import parse_options_header

from gateway.masking.bodies import Body, Undecodable, masked_pairs
from gateway.masking.values import (
    ValueContext,
    ValueMasker,
    has_free_text,
    is_personal,
    is_valid,
    row_named,
)
from gateway.messages.catalogue import REGISTER_PATH, Catalogue
from gateway.messages.declaring.tables import Attribute, Table
from gateway.messages.declaring.value_types import PLAIN_TYPES, Integer, Text
from gateway.messages.faults import Fault
from gateway.messages.formats import mtom
from gateway.messages.formats.text import Source
from gateway.messages.queries.filters import condition, restore_plus
from gateway.messages.resources import Access
from gateway.model.listing import filters_in
from gateway.model.problem import Refusal
from gateway.model.subscription import Topic
from gateway.model.traffic import Content, JournalEntry, delivery_route

# No other header is kept, so none that carries a secret can be.
_HEADERS = frozenset(
    {"accept", "content-type", "location", "retry-after", "soapaction"}
    | {"x-commodity-type", "x-market-participant-eic", "x-market-participant-role"}
    | {"x-data-as-of", "x-document-identification", "x-resend", "x-total-elements", "x-total-pages"}
    | {"x-revision", "x-from-revision", "x-market-day", "x-page", "webhook-id"}
)
# The gateway's own, in a reply.
_OURS = frozenset({"content-type", "location", "x-document-identification"})
_OPTIONS = ("ListOptions", "MeteringImportOptions", "AdapterQuery", "AskedPeriod", "AreaAsker")
# What FIS answers at these has no table, and so counts as personal.
_PASSED_ON = tuple(f"/api/v{n}/{each}" for n in "01" for each in ("<", "entity/"))
_ROW_ID = Attribute("id", PLAIN_TYPES["integer"])
_ACCESS = {"POST": Access.CREATE, "PATCH": Access.UPDATE}


class Masker:
    def __init__(self, catalogue: Catalogue, secrets: Iterable[str]) -> None:
        values = ValueMasker(catalogue, secrets)
        self._own = _FormatMasker(catalogue, values)
        self._by_route = {
            route: masker
            for each in catalogue.partners.values()
            for masker in [_FormatMasker(each, values)]
            for route in masker.routes
        }

    def safe(self, entry: JournalEntry) -> JournalEntry:
        return self._by_route.get(entry.route, self._own).safe(entry)


class _FormatMasker:
    def __init__(self, catalogue: Catalogue, values: ValueMasker) -> None:
        self._catalogue, self._values = catalogue, values
        operations = catalogue.operations.values()
        self._asked = {each.path: each.request.table for each in operations}
        self._asked |= {each.path: each.file.table for each in catalogue.registers.values()}
        partner = None if catalogue.is_own else catalogue.name
        for topic in Topic:
            if operation := catalogue.form_of(topic):
                self._asked[delivery_route(topic, partner)] = operation.reply.table
        asking = [*operations, *catalogue.soap_operations]
        self._answers = {each.request.table: each.reply.table for each in asking}
        self._resources = {p: each for each in catalogue.resources.values() for p in each.paths}
        self.routes = [*self._asked, *catalogue.soap_paths]

    def safe(self, entry: JournalEntry) -> JournalEntry:
        path, mark, query = entry.target.partition("?")
        table, is_upload = self._request_table(entry, path), path.startswith(REGISTER_PATH)
        start = ValueContext(table, bool(entry.hub) or table is None or is_personal(table))
        request, asked = self._content(entry.request, start, entry, is_upload)
        kept_path = self._values.scanned(path) if entry.hub else self._path(path, entry.route)
        target = kept_path + mark + self._query(path, query)
        table = self._reply_table(entry, path, asked.table)
        if table and not (entry.hub or is_personal(table) or has_free_text(table)):
            reply = entry.reply._replace(headers=self._headers(entry.reply.headers, _OURS))
        else:
            is_guarded = bool(entry.hub) or table is None or is_personal(table)
            is_echo = (asked.is_guarded and bool(entry.request.size)) or target != entry.target
            reply, _ = self._content(entry.reply, ValueContext(table, is_guarded, is_echo), entry)
        return replace(
            entry,
            target=target,
            request=request,
            reply=reply,
            person=entry.person and self._values.scanned(entry.person),
            failure=entry.failure and self._values.scanned(entry.failure),
        )

    def _request_table(self, entry: JournalEntry, path: str) -> Table | None:
        if table := self._asked.get(entry.route if entry.hub else path):
            return table
        resource = self._resources.get(entry.route.partition("/<")[0])
        write = resource and resource.writes.get(_ACCESS.get(entry.method, Access.READ))
        return write.request.table if write else None

    def _reply_table(self, entry: JournalEntry, path: str, asked: Table | None) -> Table | None:
        is_refusal = (entry.status or 0) >= 400
        if asked in self._answers and not is_refusal:
            return self._answers[asked]
        if entry.hub or entry.route.startswith(_PASSED_ON):
            return None
        message = self._catalogue.reply_to(entry.method, path, entry.status or 0)
        if message is None and is_refusal and entry.route == "(unknown)":
            message = self._catalogue.market_of(path).error
        return message.table if message else None

    def _path(self, path: str, route: str) -> str:
        if path == route:
            return path
        known = {*route.split("/"), *self._catalogue.registers}

        def kept(raw: str) -> str:
            text = unquote(raw)
            is_an_id = route.endswith("row_id>") and is_valid(_ROW_ID, text)
            is_a_version = text in ("api", "v0", "v1")
            if text in known or is_an_id or is_a_version:
                return raw
            if text.replace("-", "_").isidentifier():
                return quote(self._values.scanned(text, strictly=True), safe="*[]")
            return quote(self._values.obscured(text), safe="*[]")

        return "/".join(map(kept, path.split("/")))

    def _query(self, path: str, query: str) -> str:
        if not query:
            return query
        resource, values = self._resources.get(path), self._values
        tables = [
            resource.row.table if resource else None,
            *map(self._catalogue.tables.get, _OPTIONS),
        ]

        def kept(name: str, text: str) -> str:
            row = next(filter(None, (row_named(table, name) for table in tables)), None)
            if len(text) < 4 and text.isdecimal() and not values.is_telling(name):
                return text
            if resource and self._is_harmless_filter(resource.row.table, name, text):
                return text
            plain, place = restore_plus(text), ValueContext(None, is_guarded=True)
            return (
                text
                if values.kept(place, name, row, plain) == plain
                else values.kept(place, name, row, text)
            )

        return masked_pairs(query, values, kept)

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
            elif (operator == "like" or isinstance(row.type, Text)) and self._values.scanned(
                text
            ) != text:
                return False
        return True

    def _headers(
        self, headers: Mapping[str, str], ours: frozenset[str] = frozenset()
    ) -> dict[str, str]:
        return {
            name: value if name in ours else self._values.scanned(value)
            for raw, value in headers.items()
            if (name := raw.lower()) in _HEADERS
        }

    def _content(
        self, content: Content, start: ValueContext, entry: JournalEntry, is_upload: bool = False
    ) -> tuple[Content, ValueContext]:
        """Also the place of the message that it turns out to hold."""
        is_ours = content is entry.reply and not entry.hub
        headers = self._headers(content.headers, _OURS if is_ours else frozenset())
        text = content.body and _as_text(content.body, headers, is_upload)
        if content.body and (envelope := _unpacked(content.body, content.headers)):
            text, headers["content-type"] = envelope, "text/xml"
        if not text:
            return content._replace(
                headers=headers, body=None if text is None else content.body
            ), start
        body = Body(self._catalogue, self._values, start, bool(entry.hub))
        media_type = headers.get("content-type", "").lower()
        try:
            if (first := text.lstrip()[:1]) == "<":
                kept = body.as_xml(text)
            elif first in ("{", "["):
                kept = body.as_json(text)
            elif is_ours and media_type.startswith("text/plain"):
                kept = self._values.kept(start, "message", None, text)
            else:
                kept = body.as_csv(text) if start.table else body.as_form(text)
        except Undecodable:
            is_telling = any(map(self._values.is_telling, self._values.words_in(text)))
            body.message = start._replace(is_guarded=start.is_guarded or is_telling)
            kept = self._values.obscured(text, keeps_words=not body.message.is_guarded)
        return content._replace(headers=headers, body=kept.encode(errors="replace")), body.message


def _unpacked(body: bytes, headers: Mapping[str, str]) -> str | None:
    """Of an MTOM request only the envelope is kept."""
    content_type = headers.get("Content-Type", "")
    if content_type.lower().startswith(mtom.MEDIA_TYPE):
        with suppress(Refusal):
            return "".join(mtom.envelope_in(body, content_type).chunks())
    return None


def _as_text(body: bytes, headers: Mapping[str, str], is_upload: bool) -> str | None:
    """None for a workbook or an archive, in which nothing could be masked."""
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
