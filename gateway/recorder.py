"""What becomes of every message, in or out: a journal entry, a log line and a metric."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from urllib.parse import unquote_plus

from werkzeug.http import parse_options_header

from gateway.messages.formats.text import Source
from gateway.metrics import Metrics
from gateway.model.privacy import masked, without_secrets
from gateway.model.problem import Refusal, SetupError
from gateway.model.traffic import Content, Entry
from gateway.settings import Settings
from gateway.store.journal import Journal

log = logging.getLogger(__name__)

# No other header is kept, so none that carries a secret can be.
_HEADERS = frozenset(
    {"accept", "content-type", "location", "retry-after", "soapaction"}
    | {"x-commodity-type", "x-market-participant-eic", "x-market-participant-role"}
    | {"x-data-as-of", "x-document-identification", "x-resend", "x-total-elements", "x-total-pages"}
)


@dataclass(frozen=True)
class Recorder:
    journal: Journal
    metrics: Metrics
    settings: Settings

    def save(self, entry: Entry) -> None:
        """Write the entry as it stands, over any earlier state of it, or raise SetupError."""
        target = self._clean(unquote_plus(entry.target), strictly=False)
        is_lookup = b"lookup" in (target.encode() + (entry.request.body or b"")).lower().replace(
            b"\0", b""
        )
        is_refusal = (entry.status or 0) >= 400
        safe = replace(
            entry,
            target=entry.target if target == unquote_plus(entry.target) else target,
            request=self._fit_to_keep(entry.request, strictly=is_lookup),
            reply=self._fit_to_keep(entry.reply, strictly=is_lookup and is_refusal),
        )
        try:
            entry.id = self.journal.save(safe)
        except SetupError:
            self.metrics.journal_failures.inc()
            raise

    def finish(self, entry: Entry, is_saved: bool = False) -> None:
        """The message is past recall by now, so a journal that fails is only reported."""
        facts = {"trace_id": entry.trace_id}
        try:
            if not is_saved:
                self.save(entry)
        except SetupError as error:
            log.error(
                "The journal lacks the outcome of this trace: %s", error, extra={"facts": facts}
            )
        self.metrics.observe(entry)
        if log.isEnabledFor(logging.INFO):
            names = ("hub", "route", "status", "role", "party", "seconds", "failure")
            facts |= {name: value for name in names if (value := getattr(entry, name))}
            log.info("%s %s %s", entry.method, entry.route, entry.status, extra={"facts": facts})

    def _clean(self, text: str, strictly: bool) -> str:
        return masked(without_secrets(text, self.settings.secrets), strictly)

    def _fit_to_keep(self, content: Content, strictly: bool) -> Content:
        headers = {
            name.lower(): self._clean(value, strictly=False)
            for name, value in content.headers.items()
            if name.lower() in _HEADERS
        }
        text = None if content.body is None else _as_text(content.body, headers)
        body = None if text is None else self._clean(text, strictly).encode(errors="replace")
        return content._replace(headers=headers, body=body)


def _as_text(body: bytes, headers: Mapping[str, str]) -> str | None:
    """None for a workbook or an archive, in which nothing could be masked."""
    if body.isascii() and b"\0" not in body:
        return body.decode()
    charset = parse_options_header(headers.get("content-type"))[1].get("charset")
    try:
        return "".join(Source(body, charset).chunks())
    except Refusal:
        if body.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf")):
            return None
        return body.replace(b"\0", b"").decode(errors="replace")
