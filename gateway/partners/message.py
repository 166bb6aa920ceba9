"""A partner's message, which stands for a built-in one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from gateway.messages.document import Record
from gateway.messages.message import Market, Message, ReplyContext
from gateway.model.calendar import Clock


@dataclass(frozen=True)
class PartnerMessage(Message, ABC):
    """A message that is converted to or from `built_in`, and has the same model.

    For a request, `check` gives the meaning of the built-in request, and `to_model` takes that.
    """

    built_in: Message
    market: Market
    clock: Clock
    is_request: bool

    @property
    def has_sheets(self) -> bool:
        return False

    @abstractmethod
    def built_in_record(self, record: Record) -> Record:
        """Convert the partner's record to the built-in one, or refuse it."""

    @abstractmethod
    def from_built_in(self, record: Record, context: ReplyContext, model: Any = None) -> Record:
        """Convert the built-in record to the partner's. `model` is what it was made from."""

    def model_of(self, record: Record) -> Any:
        return self.built_in.model_of(self.built_in_record(record))

    def record_and_headers(
        self, model: Any, context: ReplyContext
    ) -> tuple[Record, dict[str, str]]:
        record, headers = self.built_in.record_and_headers(model, context)
        return self.from_built_in(record, context, model), headers
