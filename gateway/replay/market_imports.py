"""Makes the imports that an exchange file lists under `market`."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import orjson

from gateway.application import Gateway
from gateway.messages.files.import_run import ImportFile, ImportRequest, ImportRun
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.model.party import OPERATOR, AgreementType, Caller
from gateway.model.problem import Refusal, SetupError
from gateway.replay.exchanges import MarketImport

log = logging.getLogger(__name__)


def apply(gateway: Gateway, entry: MarketImport) -> None:
    """Make the import, and log its warnings. Raise a SetupError that lists its faults."""
    with _request(gateway, entry) as request:
        result = gateway.import_files(Caller(OPERATOR), request)
    for warning in result.report.warnings:
        log.warning("%s: %s", entry.place, warning)


def first_brp(gateway: Gateway, entries: Iterable[MarketImport]) -> str | None:
    """Return the customer of the first portfolio agreement with the TSO, in the order written."""
    tso = gateway.estonia.tso
    for entry in entries:
        if entry.kind != "agreement":
            continue
        with _request(gateway, entry) as request:
            run = ImportRun(gateway.catalogue, request, number=0)
            [file] = request.files
            with run.reading(file) as context:
                for _number, row in context.entries():
                    agreement = row.agreement
                    if agreement.type is AgreementType.PORTFOLIO and agreement.provider == tso:
                        return str(agreement.customer)
    return None


@contextmanager
def _request(gateway: Gateway, entry: MarketImport) -> Iterator[ImportRequest]:
    """Describe the import. A refusal from the block becomes an error that names the entry."""
    try:
        with _file_of(entry) as file:
            register = gateway.catalogue.register(entry.kind)
            yield ImportRequest(register, [file], entry.options, by="the market's file")
    except Refusal as refusal:
        faults = "\n".join(map(str, refusal.violations or [refusal]))
        raise SetupError(f"{entry.place}: {faults}") from None
    except OSError as error:
        raise SetupError(f"{entry.place}: {error}") from None


@contextmanager
def _file_of(entry: MarketImport) -> Iterator[ImportFile]:
    if entry.file is None:
        yield ImportFile.of(Source(orjson.dumps(entry.rows)), Format.JSON)
        return
    with entry.file.open("rb") as opened:
        yield ImportFile.of(Source.of_file(opened), form=None, name=entry.file.name)
