"""The log: on standard error, and never with an identity number or a birth date in it."""

import logging

from gateway.model.privacy import masked


class _Masking(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return masked(super().format(record))


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Masking("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
