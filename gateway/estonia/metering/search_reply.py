"""What a reply of the hub's search for metering data holds besides its values."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gateway.estonia.feed_envelope import FeedEnvelope
from gateway.messages.declaring.value_types import unreadable
from gateway.messages.faults import General
from gateway.model.privacy import masked
from gateway.model.problem import Violation, printable

# The reply's two lists: of points with their values, and of points with an error.
ANSWERED = "successful"
REFUSED = "unsuccessful"
# Elering shows no paging. A member with such a name suggests that this reply has some.
_PAGING_NAME = re.compile("pag|next|more|cursor|truncat", re.IGNORECASE)
_MAX_MESSAGE_LENGTH = 200


class RefusedPoint(NamedTuple):
    point: str
    code: str
    # The hub's message, code and trace id, as far as it gave them.
    reason: str


@dataclass
class SearchReply:
    """Collects a reply's members, but for its list of values."""

    has_answered_list: bool = False
    refused: list[RefusedPoint] = field(default_factory=list)
    unknown_members: list[str] = field(default_factory=list)

    def add(self, name: str, value: Any) -> None:
        """Take one member. Raises a Fault if it shows that the reply is not whole."""
        if name in (ANSWERED, REFUSED) and value is None:
            return
        if name == REFUSED and isinstance(value, list):
            self.refused += map(_refused_point, value)
            return
        if name in (ANSWERED, REFUSED):
            raise General.SYNTAX.fault(f"has no list under {name}")

        envelope = FeedEnvelope({name: value})
        envelope.raise_if_error()
        is_only_page = envelope.count("totalPages") in (0, 1)
        if value and _PAGING_NAME.search(name) and not is_only_page:
            raise General.SYNTAX.fault(f"has {printable(name)}, so it may be one page of several")
        self.unknown_members.append(printable(name))

    def warnings(self) -> list[Violation]:
        """Return the warnings for a saved reply."""
        complaints = [
            f"has no values of {each.point}, which the hub refused: {each.reason}"
            for each in self.refused
        ]
        complaints += [f"has {name}, which was passed over" for name in self.unknown_members]
        return [General.SYNTAX.fault(complaint).at("") for complaint in complaints]


def _refused_point(content: Any) -> RefusedPoint:
    if not isinstance(content, dict):
        raise unreadable(content, "a list of objects")
    point = content.get("meteringPointEic")
    if not isinstance(point, str):
        raise General.SYNTAX.fault(f"has an entry in {REFUSED} with no meteringPointEic")
    error = content.get("error")
    if not isinstance(error, dict):
        error = {"message": error}

    code = printable(str(error.get("code") or ""))
    trace_id = printable(str(error.get("traceId") or ""))
    message = masked(printable(str(error.get("message") or ""), _MAX_MESSAGE_LENGTH))
    parts = [message, code and f"code {code}", trace_id and f"traceId {trace_id}"]
    reason = ", ".join(filter(None, parts)) or "no reason given"
    return RefusedPoint(printable(point), code, reason)
