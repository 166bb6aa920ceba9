"""Remembers the last imported file of agreements, so that a repeat of it can be skipped."""

import hashlib
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version

import orjson

from gateway.messages.files.import_context import ImportContext
from gateway.model.problem import Cause, Violation
from gateway.store import facts
from gateway.store.engine.database import Connection

_FACT = "last_agreements"


class LastFile:
    def __init__(self, connection: Connection, context: ImportContext) -> None:
        self._connection, self._context, source = connection, context, context.source
        # All that decides how the bytes are read.
        options = version("market-gateway"), context.form, context.is_lenient, source.charset
        digest = hashlib.sha256(orjson.dumps([*options, *source.columns.items()]))
        source.file.seek(0)
        for chunk in iter(partial(source.file.read, 1 << 20), b""):
            digest.update(chunk)
        self._digest = digest.hexdigest()

    def is_repeated(self) -> bool:
        """Whether this is the last file again. If so, replay its counts and warnings."""
        digest, counts, warnings = orjson.loads(facts.get(self._connection, _FACT) or "[0, 0, 0]")
        if digest != self._digest or self._context.is_feed:
            return False
        self._context.counts.update(counts)
        for attribute, rule, message, cause, args, row in warnings:
            warning = Violation(attribute, rule, message, Cause(cause), tuple(args), row)
            if warning not in self._context.source.warnings:
                self._context.warn(warning)
        return True

    def save(self, warnings: Sequence[Violation]) -> None:
        not_used = self._context.counts["not_used"]
        counts = {"not_used": not_used, "unchanged": self._context.counts.total() - not_used}
        saved = self._digest, counts, list(map(tuple, warnings))
        facts.put(self._connection, _FACT, orjson.dumps(saved).decode())
