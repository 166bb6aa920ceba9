"""Tries a partner format on the sample markets, before anybody depends on it."""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson

from gateway.application import Gateway
from gateway.estonia.settlement import closing as closings
from gateway.jobs.delivery import outbox
from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, Operation
from gateway.messages.checking.validation import fatal
from gateway.messages.declaring.tables import Table
from gateway.messages.document import Document
from gateway.messages.formats import Format
from gateway.messages.formats.text import Source
from gateway.messages.message import Message, ReplyContext
from gateway.model.balance import Area, Commodity
from gateway.model.problem import Cause, Refusal
from gateway.model.subscription import Cursor, Receiver, Subscription, Topic
from gateway.partners.recognition import message_named, read_any
from gateway.partners.table_message import TableMessage
from gateway.simulators import profiles
from gateway.simulators.sample_markets import CALLERS, SAMPLE_DAY, gateway_in, load_samples

_NOW = datetime.combine(SAMPLE_DAY, time(9), UTC)
_DAYS_OF_VALUES = 2
_PAGING = "pagination"


class Outcome(NamedTuple):
    subject: str
    words: str
    is_mistake: bool = False


@contextmanager
def sample_gateway(folder: Path | None) -> Iterator[Gateway]:
    with (
        TemporaryDirectory(prefix="gateway-trial-") as scratch,
        closing(
            gateway_in(Path(scratch), {"GATEWAY_FORMATS_DIR": str(folder)}, lambda: _NOW)
        ) as gateway,
    ):
        load_samples(gateway, SAMPLE_DAY)
        profiles.load(gateway, SAMPLE_DAY, _DAYS_OF_VALUES)
        yield gateway


def try_format(gateway: Gateway, partner: Catalogue) -> Iterator[Outcome]:
    """Answer each operation's example, read each import's, and write the format's error."""
    for operation in partner.operations.values():
        if path := _needs_paging(operation):
            words = f"can never answer: {path} is required, and only a request for a page gives it"
            yield Outcome(operation.path, words, is_mistake=True)
        elif example := operation.example or _example_of(operation.request.table):
            yield from _answer(gateway, operation, Source(example))
        else:
            yield Outcome(operation.path, "not tried, since it has no example")
    for kind, file in partner.imports.items():
        if file.example:
            yield _read_file(gateway, partner.name, kind, Source.of_file(BytesIO(file.example)))
        else:
            yield Outcome(kind, "not tried, since it has no example")
    for market in partner.markets.values():
        yield from _refuse(market.error, ReplyContext(str(uuid.uuid4()), _NOW))


def _read_file(gateway: Gateway, partner: str, kind: str, source: Source) -> Outcome:
    catalogue = gateway.catalogue
    try:
        if kind == CONTRACTS:
            day = dict.fromkeys(["periodStart", "periodEnd"], str(SAMPLE_DAY))
            request = Document(day | {"file": source, "as": partner})
            gateway.answer(catalogue.operation("reconcile"), CALLERS["BRP"], request)
        else:
            read_any(catalogue, source, message_named(catalogue, f"{partner}/{kind}"))
    except Refusal as refusal:
        return Outcome(kind, f"its example is refused: {refusal}", is_mistake=True)
    return Outcome(kind, "reads its example")


def _example_of(table: Table) -> bytes | None:
    example = {row.name: row.example for row in table.attributes if row.example is not None}
    return orjson.dumps(example) if example else None


def _needs_paging(operation: Operation) -> str | None:
    """The reply's row that must have a count, if the request cannot ask for a page."""
    request, reply = operation.request, operation.reply
    if not (isinstance(request, TableMessage) and isinstance(reply, TableMessage)):
        return None
    if any(each.startswith(_PAGING) for each in (*request.fields.values(), *request.defaults)):
        return None
    rows = dict(reply.table.walk())
    for path in (path for path, field in reply.fields.items() if field.startswith(_PAGING)):
        way = [row for name, row in rows.items() if name == path or _holds(name, row.type, path)]
        if all(row.required and row.default is None and not row.nullable for row in way):
            return path
    return None


def _holds(name: str, kind: object, path: str) -> bool:
    return isinstance(kind, Table) and path.startswith(f"{name}.")


def _answer(gateway: Gateway, operation: Operation, example: Source) -> Iterator[Outcome]:
    caller = next(each for each in CALLERS.values() if each.role in operation.roles)
    request, reply = operation.request, operation.reply
    try:
        checked = request.check(request.decode(example, formats.sniff(example)))
        answer = gateway.handle(operation, caller, asked := request.valid_model(checked))
    except Refusal as refusal:
        # The rows' examples are for people to read, and may name what the sample market lacks.
        words = (
            "its example is refused" if operation.example else "not tried with its rows' examples"
        )
        yield Outcome(operation.path, f"{words}: {refusal}", bool(operation.example))
        return
    context = ReplyContext(str(uuid.uuid4()), _NOW, request.table, checked.record, caller.party)
    try:
        _write(reply, answer, context._replace(asked=asked))
        yield Outcome(operation.path, "answers its example")
    except Refusal as refusal:
        yield Outcome(operation.path, f"cannot answer its example: {refusal}", is_mistake=True)
    yield from _refuse(operation.market.error, context)


def _refuse(error: Message, context: ReplyContext) -> Iterator[Outcome]:
    problem = Refusal(Cause.FORBIDDEN, "This is a trial").as_problem(context.id, uuid.uuid4().hex)
    try:
        _write(error, problem, context)
    except Refusal as refusal:
        case = "an example" if context.request else "a request that cannot be read"
        yield Outcome("error", f"cannot refuse {case}: {refusal}", is_mistake=True)


def _write(message: Message, model: object, context: ReplyContext) -> None:
    """Write a reply, and hold one of tables to their rules too."""
    record, _ = message.record_and_headers(model, context)
    if isinstance(message, TableMessage):
        written = Source(b"".join(message.encode(record, Format.XML)))
        if faults := fatal(message.check(message.decode(written, Format.XML)).violations):
            raise Refusal.of(faults)


def try_delivery(
    folder: Path | None, partner: str, topic: Topic, form: Format, commodity: Commodity
) -> None:
    """Refuse a format that fails to write a delivery of the sample market, full or empty."""
    with sample_gateway(folder) as gateway:
        area = Area(str(CALLERS["BRP"].party), commodity)
        client_id = gateway.clients.add(CALLERS["BRP"]).client_id
        for case, cursor in _deliveries(gateway, topic, area).items():
            trial = Subscription(
                "", client_id, topic, form, *area, Receiver("", ""), cursor, partner
            )
            try:
                outbox.next_message(gateway, trial)
            except Refusal as refusal:
                message = f"The format {partner} could not deliver {case} of the sample market"
                raise Refusal(refusal.cause, f"{message}. {refusal}") from None


def _deliveries(gateway: Gateway, topic: Topic, area: Area) -> dict[str, Cursor]:
    if topic is Topic.CHANGE:
        quiet = SAMPLE_DAY.replace(year=2020)
        return {"a day's changes": Cursor(SAMPLE_DAY), "a day without changes": Cursor(quiet)}
    if topic is Topic.DIFFERENCE:
        return {"a difference": Cursor(revision=0)}
    month = f"{SAMPLE_DAY - timedelta(1):%Y-%m}"
    closings.draft(gateway.estonia, area, month, None).store()
    return {"a closing": Cursor(closing=0)}
