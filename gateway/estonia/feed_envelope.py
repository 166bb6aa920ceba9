"""The envelope of Estfeed's feeds: pages and messages without their content, in both versions."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gateway.messages.declaring.value_types import PLAIN_TYPES
from gateway.messages.faults import Fault, General, shown
from gateway.model.problem import Violation

# The keys under which a page has its messages, and a message its content.
LIST_KEYS = ("content", "dataDistributions")
_ERRORS = ("cause", "code", "error")
_CREATED = "createdTime"
_WHY_EMPTY = "contentMissingReason"
# An object with one of these keys is a page or a message, not content.
ENVELOPE_KEYS = (*LIST_KEYS, *_ERRORS, _CREATED, _WHY_EMPTY)


@dataclass(frozen=True)
class FeedEnvelope:
    """The attributes of one page or one message, as the hub sent them."""

    attributes: Mapping[str, Any]

    def raise_if_error(self) -> None:
        if any(self.attributes.get(name) for name in _ERRORS):
            raise General.SYNTAX.fault("holds an error of the hub's in place of a page").refusal()

    def count(self, name: str) -> int | None:
        """Read `number`, `size`, `totalPages` or `totalElements` from a page."""
        paging = self.attributes.get("page") or self.attributes.get("pagination")
        value = paging.get(name) if isinstance(paging, dict) else None
        return value if type(value) is int else None

    @property
    def id(self) -> Any:
        return self.attributes.get("id")

    @property
    def created(self) -> datetime | None:
        """When the hub made the message. Raises a Fault if that cannot be read."""
        text = self.attributes.get(_CREATED)
        try:
            return None if text is None else PLAIN_TYPES["zoned_instant"].read(text)
        except Fault as fault:
            raise self.fault(f"has a {_CREATED} that {fault}") from None

    @property
    def resource_type(self) -> str | None:
        return shown(self.attributes["resourceType"]) if "resourceType" in self.attributes else None

    @property
    def reason(self) -> str:
        return shown(self.attributes.get("reason"))

    def has_reason(self, *prefixes: str) -> bool:
        return self.reason.strip().upper().startswith(prefixes)

    @property
    def why_empty(self) -> str:
        """The hub's reason for a message without content, in brackets, if it gives one."""
        why = self.attributes.get(_WHY_EMPTY)
        return f" ({shown(why)})" if why else ""

    def fault(self, complaint: str) -> Fault:
        return General.SYNTAX.fault(f"has a message, {shown(self.id)}, that {complaint}")


@dataclass
class SavedPages:
    """Counts a file's pages, to warn if it lacks some."""

    present: int = 0
    total: int = 0

    def add(self, page: FeedEnvelope) -> None:
        total = page.count("totalPages")
        if total is not None:
            self.present += 1
            self.total = max(self.total, total)

    def warnings(self) -> list[Violation]:
        if self.present >= self.total:
            return []
        complaint = f"holds {self.present} of the feed's {self.total} pages"
        return [General.SYNTAX.fault(complaint).at("")]
