"""The state of the current request, from which its reply and its journal entry are made."""

import time
import uuid
from dataclasses import dataclass, field
from datetime import tzinfo

from flask import g
from lxml import etree

from gateway.application import RequestState
from gateway.messages.catalogue import Catalogue, SoapOperation
from gateway.messages.contracts.wsdl import reply_action
from gateway.messages.formats import soap
from gateway.messages.formats.addressing import Addressing
from gateway.messages.message import ReplyContext
from gateway.model.problem import Refusal
from gateway.model.traffic import Capture, JournalEntry


@dataclass
class Call:
    """One HTTP request, as far as it has been read and answered."""

    entry: JournalEntry
    # The catalogue of the route's format: the built-in one or a partner's.
    catalogue: Catalogue
    state: RequestState
    # The reply's.
    media_type: str | None = None
    charset: str = "utf-8"
    # Set if the reply is a file in the local time that the request prefers.
    zone: tzinfo | None = None
    # What a link asks for by `format` and `timezone`, in place of Accept and Prefer.
    link_media_type: str | None = None
    link_zone: tzinfo | None = None
    # Whether a refused caller is asked for HTTP Basic, as a spreadsheet program needs.
    offers_basic: bool = False
    # The detected media type, if the request declared none.
    request_type: str | None = None
    soap_version: soap.Version | None = None
    operation: SoapOperation | None = None
    addressing: Addressing | None = None
    has_plain_errors: bool = False
    request_id: str | None = None
    reply_id: str = field(default_factory=lambda: str(uuid.uuid4()))
    # For the journal, which keeps no console page: the refusal that the page shows, and the status
    # that the page has after the browser has been redirected to it.
    refusal: Refusal | None = None
    status_of_result: int | None = None
    # Set once the body has been read.
    body: Capture | None = None
    started: float = field(default_factory=time.perf_counter)
    # Whether the reply to a write begins while the write goes on.
    is_reply_early: bool = False

    @property
    def must_not_refuse(self) -> bool:
        """Whether a write has been made or can no longer be stopped, which an error would deny."""
        return self.state.is_written or self.is_reply_early

    @property
    def sender(self) -> str:
        """Who has signed in, in words: the client, and the person if that is known."""
        client = f"client {self.entry.client_id}"
        return f"{self.entry.person} as {client}" if self.entry.person else client

    @property
    def reply_context(self) -> ReplyContext:
        message = self.state.message
        return ReplyContext(
            id=self.reply_id,
            now=self.entry.at,
            request=message.table if message else None,
            record=self.state.record,
            party=self.entry.party,
            asked=self.state.model,
        )

    def soap_headers(self, is_fault: bool = False) -> list[etree._Element]:
        if not self.addressing:
            return []
        action = reply_action(self.catalogue, self.operation, is_fault) if self.operation else None
        return self.addressing.reply_headers(action, self.reply_id)


def call() -> Call:
    """Return the current request."""
    current: Call = g.call
    return current
