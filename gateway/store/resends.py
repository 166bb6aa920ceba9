"""Idempotent writes: one with an id has one effect and one answer, however often it is sent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from sqlalchemy import Table, select

from gateway.model.calendar import Clock
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.store.engine.database import Database
from gateway.store.retention import Retention


class IdempotencyKey(NamedTuple):
    """The id that a sender gave its write, and a digest that tells a resend from another write."""

    document_id: str
    fingerprint: str


class IdempotencyStore(Protocol):
    def is_known(self, caller: Caller, document_id: str) -> bool:
        """Whether the caller's party has used this id."""

    def once(
        self,
        caller: Caller,
        document_id: str,
        fingerprint: str,
        write: Callable[[], bytes],
        timeout: float,
    ) -> tuple[bytes, bool]:
        """Write unless the id is known. Return the answer, and whether it is an earlier one."""


def id_in_use() -> Refusal:
    return Refusal(
        Cause.ID_IN_USE,
        "This x-document-identification was used for another request",
        plain_message="This form was sent before",
    )


def _key(caller: Caller, document_id: str) -> dict[str, str]:
    return {"sender": f"{caller.role} {caller.party}", "document_id": document_id}


@dataclass(frozen=True)
class Resends:
    database: Database
    table: Table
    clock: Clock
    retention: Retention

    def is_known(self, caller: Caller, document_id: str) -> bool:
        query = select(self.table.c.at).filter_by(**_key(caller, document_id))
        with self.database.reading() as connection:
            at = connection.scalar(query)
        return bool(at and at >= self.retention.kept_since)

    def once(
        self,
        caller: Caller,
        document_id: str,
        fingerprint: str,
        write: Callable[[], bytes],
        timeout: float = math.inf,
    ) -> tuple[bytes, bool]:
        """The write and its id share one transaction. So a refused write does not use the id up,
        and of two that race the second finds the first one's answer."""
        key = _key(caller, document_id)
        resend = self.table
        now = self.clock()
        kept_since = self.retention.kept_since
        with self.database.writing(timeout) as connection:
            connection.execute(resend.delete().where(resend.c.at < kept_since))
            if first := connection.execute(select(resend).filter_by(**key)).first():
                if first.fingerprint != fingerprint:
                    raise id_in_use()
                return first.answer, True
            answer = write()
            row = key | {"at": now, "fingerprint": fingerprint, "answer": answer}
            connection.execute(resend.insert(), row)
        return answer, False
