"""A message, and the market that it belongs to."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from gateway.messages import formats
from gateway.messages.checking.interpretation import Meaning, interpreter
from gateway.messages.checking.validation import Checked, check
from gateway.messages.declaring.tables import NAMESPACE, Table
from gateway.messages.declaring.value_types import CodeList
from gateway.messages.document import Document, Record
from gateway.messages.faults import either
from gateway.messages.formats import LIST_MEDIA_TYPES, MEDIA_TYPES, Format, soap, xml
from gateway.messages.formats.text import Source
from gateway.messages.headers import headers_of, metadata_headers
from gateway.model.balance import Commodity
from gateway.model.calendar import Calendar
from gateway.model.metering import Resolution
from gateway.model.period import Period
from gateway.model.problem import Cause, Refusal, Violation


class Subject(NamedTuple):
    """What a request is about: whose area, in which market, and the period that is answered."""

    party: str | None
    calendar: Calendar
    commodity: Commodity | None = None
    period: Period | None = None
    resolution: Resolution | None = None
    # A warning for people who read the answer as a file.
    caveat: str | None = None


class ReplyContext(NamedTuple):
    """A reply's id and time, and the request that it answers."""

    id: str
    now: datetime
    # The request's table and record, for a reply that repeats part of its request.
    request: Table | None = None
    record: Record = {}  # noqa: RUF012
    # The caller's party.
    party: str | None = None
    # The request's model, if the request is valid.
    asked: Any = None
    # A delivery answers no request, so `record` is what the subscriber would have sent.
    is_delivery: bool = False


@dataclass(frozen=True)
class Message:
    """A table that is sent as a document. Its XML root element has the table's name."""

    name: str
    table: Table
    to_model: Callable[[Meaning], Any]
    to_record: Callable[[Any], Record]

    def decode(self, source: Source, form: Format, namespace: str = NAMESPACE) -> Document:
        return formats.decode(source, form, namespace)

    def check(self, document: Document, headers: Mapping[str, str] | None = None) -> Checked:
        """Validate a decoded document against the table, and collect its violations."""
        return check(self.table, self._attributes_in(document), headers)

    def _attributes_in(self, document: Document) -> Any:
        """Return the document's content as the table expects it: by attribute name."""
        content = document.content
        if document.root is None:
            # In JSON, a bare list is sent without its name.
            return {self.table.bare_list: content} if self.table.bare_list else content
        if isinstance(content, dict) and list(content) == [self.table.name]:
            return content[self.table.name]  # Elhub's operations wrap their documents.
        if content is None and self.table.namespace:
            return {}  # Elhub writes an empty batch as nil.
        return content

    def valid_model(self, checked: Checked, found_earlier: Sequence[Violation] = ()) -> Any:
        """Return the checked request's model, or raise a refusal with every violation."""
        if violations := [*found_earlier, *checked.violations]:
            raise Refusal.of(violations)
        return self.to_model(checked.meaning)

    def model_of(self, record: Record) -> Any:
        return self.to_model(interpreter(self.table)(record))

    def refusal_in(self, record: Record) -> Refusal:
        """Return the refusal that this error message's record reports."""
        problem = self.model_of(record)
        return Refusal(problem.cause, problem.message or self.table.name)

    def record_and_headers(
        self, model: Any, context: ReplyContext
    ) -> tuple[Record, dict[str, str]]:
        """Return the record to send for a model, and its HTTP headers."""
        record = self.to_record(model)
        return record, headers_of(self.table, record) | metadata_headers(model)

    def encode(self, record: Record, form: Format) -> Iterator[bytes]:
        if form is Format.SOAP:
            return self.enveloped(record, soap.envelope())
        return formats.encode(self.table, record, form)

    def enveloped(self, record: Record, around: Sequence[xml.Wrapper]) -> Iterator[bytes]:
        """Encode the record as XML inside other elements, such as SOAP's."""
        return xml.encode(self.table, record, around)

    @property
    def has_sheets(self) -> bool:
        """Whether it can be written as CSV and XLSX."""
        return bool(self.table.bare_list) or self.table.is_one_row

    @property
    def media_types(self) -> Mapping[str, Format]:
        """The media types in which its route can answer. The first is the default."""
        return LIST_MEDIA_TYPES if self.has_sheets else MEDIA_TYPES

    @property
    def forms(self) -> list[Format]:
        """The formats that `encode` takes. The first is the default."""
        return [*dict.fromkeys(self.media_types.values()), Format.SOAP]

    @property
    def charset(self) -> str:
        """The character set of its `media_types`. SOAP is always UTF-8."""
        return "utf-8"

    def check_can_answer(self, request: Any) -> None:
        """Refuse a request whose answer is known beforehand not to fit this reply. Most fit any."""

    def check_form(self, form: Format) -> None:
        """Refuse a format in which this message cannot be written."""
        if form not in self.forms:
            complaint = f"{self.name} is written as {either(self.forms)}, not as {form}"
            raise Refusal(Cause.NOT_ACCEPTABLE, complaint)

    def is_version_of(self, other: "Message") -> bool:
        """Whether both have the same attributes, perhaps under other rules.

        A bare list is a version only of itself.
        """
        if self.table.bare_list:
            return self is other
        return self.table.by_name.keys() == other.table.by_name.keys()


@dataclass(frozen=True)
class Market:
    """What the message core knows of a market: its error message, its roles and its paths."""

    name: str
    error: Message
    roles: CodeList
    # Takes the market's services, a role and the operator's input. Returns the party's id, or
    # raises ValueError.
    party_of_client: Callable[[Any, str, str], str]
    # Matches the start of its hub's paths, even those that the gateway does not serve.
    paths: re.Pattern[str] | None = None
    # Works out a request's subject from the caller's party, the request's model and the time.
    subject_of: Callable[[str | None, Any, datetime], Subject] | None = None
    # Whether its operations that only read also answer GET.
    has_links: bool = False

    def subject(self, context: ReplyContext) -> Subject:
        """Return what the request is about. Without a valid request, only the caller is known."""
        if self.subject_of and context.asked is not None:
            return self.subject_of(context.party, context.asked, context.now)
        return Subject(context.party, self.error.table.calendar)

    def roles_named(self, names: Iterable[str]) -> list[str]:
        return [self.roles.read(name) for name in names]
