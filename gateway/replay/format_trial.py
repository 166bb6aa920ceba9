"""Tries a partner format on the sample markets, before anybody depends on it."""

import re
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import orjson

from gateway.application import Gateway, RequestState
from gateway.estonia.settlement import closing as closings
from gateway.jobs.delivery import outbox
from gateway.messages import formats
from gateway.messages.catalogue import CONTRACTS, Catalogue, Operation
from gateway.messages.checking.validation import fatal
from gateway.messages.declaring.tables import Table
from gateway.messages.document import WHOLE, Document, Record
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
_WORD = re.compile(rb"[\w.+-]+")
_NO_NUMBER = re.compile(rb"NaN|-?Infinity")
_WITH_EXPONENT = re.compile(rb"-?\d(\.\d{1,20})?e[+-]\d{2,3}")
_WITH_FLOAT_ERROR = re.compile(rb"-?\d{1,20}\.(?=\d{11})\d{0,20}(0{6}|9{6})\d{0,20}")
_DOUBTFUL_NUMBERS = {
    _NO_NUMBER: "a path may be misspelt, or match nothing",
    _WITH_EXPONENT: "fn:scale(number, 0) writes no exponent",
    _WITH_FLOAT_ERROR: "fn:scale(number, 0) rounds a float's error away",
}


class TrialResult(NamedTuple):
    """How one operation, import or error of the format fared."""

    subject: str
    words: str
    is_mistake: bool = False
    is_warning: bool = False


@contextmanager
def sample_gateway(folder: Path | None) -> Iterator[Gateway]:
    """Open a throw-away gateway that has the sample markets, and the formats in this folder."""
    variables = {"GATEWAY_FORMATS_DIR": str(folder)}
    with (
        TemporaryDirectory(prefix="gateway-trial-") as scratch,
        closing(gateway_in(Path(scratch), variables, lambda: _NOW)) as gateway,
    ):
        load_samples(gateway, SAMPLE_DAY)
        profiles.load(gateway, SAMPLE_DAY, _DAYS_OF_VALUES)
        yield gateway


def try_format(gateway: Gateway, partner: Catalogue) -> Iterator[TrialResult]:
    """Answer each operation's example, read each import's, and write the format's error."""
    for operation in partner.operations.values():
        if path := _required_paging_row(operation):
            words = f"can never answer: {path} is required, and only a request for a page gives it"
            yield TrialResult(operation.path, words, is_mistake=True)
        elif example := operation.example or _example_of(operation.request.table):
            yield from _try_operation(gateway, operation, Source(example))
        else:
            yield TrialResult(operation.path, "not tried, since it has no example")
    for kind, file in partner.imports.items():
        if file.example:
            yield _try_import(gateway, partner.name, kind, Source.of_file(BytesIO(file.example)))
        else:
            yield TrialResult(kind, "not tried, since it has no example")
    for market in partner.markets.values():
        yield from _try_error(market.error, ReplyContext(str(uuid.uuid4()), _NOW))


def _try_import(gateway: Gateway, partner: str, kind: str, source: Source) -> TrialResult:
    catalogue = gateway.catalogue
    try:
        if kind == CONTRACTS:
            day = dict.fromkeys(["periodStart", "periodEnd"], str(SAMPLE_DAY))
            request = Document(day | {"file": source, "as": partner})
            gateway.answer(catalogue.operation("reconcile"), CALLERS["BRP"], request)
        else:
            read_any(catalogue, source, message_named(catalogue, f"{partner}/{kind}"))
    except Refusal as refusal:
        return TrialResult(kind, f"its example is refused: {refusal}", is_mistake=True)
    return TrialResult(kind, "reads its example")


def _example_of(table: Table) -> bytes | None:
    example = {row.name: row.example for row in table.attributes if row.example is not None}
    return orjson.dumps(example) if example else None


def _required_paging_row(operation: Operation) -> str | None:
    """Find a required row of the reply that only a page has, if the request cannot ask for one."""
    request = operation.request
    reply = operation.reply
    if not (isinstance(request, TableMessage) and isinstance(reply, TableMessage)):
        return None
    request_fields = (*request.fields.values(), *request.defaults)
    if any(field.startswith(_PAGING) for field in request_fields):
        return None
    for path, field in reply.fields.items():
        if field.startswith(_PAGING) and _must_have_value(reply.table, path):
            return path
    return None


def _must_have_value(table: Table, path: str) -> bool:
    """Whether the row at this path is required, and so is every object that holds it."""
    for name, row in table.walk():
        holds_it = isinstance(row.type, Table) and path.startswith(f"{name}.")
        is_optional = not row.required or row.default is not None or row.nullable
        if (name == path or holds_it) and is_optional:
            return False
    return True


def _try_operation(
    gateway: Gateway, operation: Operation, example: Source
) -> Iterator[TrialResult]:
    caller = next(each for each in CALLERS.values() if each.role in operation.roles)
    state = RequestState()
    try:
        document = operation.request.decode(example, formats.sniff(example))
        answer = gateway.answer(operation, caller, document, state=state)
    except Refusal as refusal:
        if operation.example:
            yield TrialResult(operation.path, f"its example is refused: {refusal}", is_mistake=True)
        else:
            # The rows' examples are for people to read, and may name what the sample market lacks.
            yield TrialResult(operation.path, f"not tried with its rows' examples: {refusal}")
        return
    context = ReplyContext(
        id=str(uuid.uuid4()),
        now=_NOW,
        request=operation.request.table,
        record=state.record,
        party=caller.party,
    )
    try:
        record = _write(operation.reply, answer, context._replace(asked=state.model))
        yield TrialResult(operation.path, "answers its example")
        for doubt in _doubtful_numbers(record.get(WHOLE, b"")):
            yield TrialResult(operation.path, doubt, is_warning=True)
    except Refusal as refusal:
        yield TrialResult(operation.path, f"cannot answer its example: {refusal}", is_mistake=True)
    yield from _try_error(operation.market.error, context)


def _try_error(error: Message, context: ReplyContext) -> Iterator[TrialResult]:
    problem = Refusal(Cause.FORBIDDEN, "This is a trial").as_problem(context.id, uuid.uuid4().hex)
    try:
        _write(error, problem, context)
    except Refusal as refusal:
        case = "an example" if context.request else "a request that cannot be read"
        yield TrialResult("error", f"cannot refuse {case}: {refusal}", is_mistake=True)


def _doubtful_numbers(document: bytes) -> Iterator[str]:
    """Name each kind of number in a stylesheet's result that XPath's floats have spoilt."""
    words = _WORD.findall(document)
    for pattern, advice in _DOUBTFUL_NUMBERS.items():
        if found := next(filter(pattern.fullmatch, words), None):
            yield f"its reply has {found.decode()}; {advice}"


def _write(message: Message, model: object, context: ReplyContext) -> Record:
    """Write a reply. If the partner's tables describe it, validate it against them too."""
    record, _ = message.record_and_headers(model, context)
    if isinstance(message, TableMessage):
        written = Source(b"".join(message.encode(record, Format.XML)))
        checked = message.check(message.decode(written, Format.XML))
        if faults := fatal(checked.violations):
            raise Refusal.of(faults)
    return record


def try_delivery(
    folder: Path | None, partner: str, topic: Topic, form: Format, commodity: Commodity
) -> None:
    """Refuse a format that fails to write a delivery of the sample market, full or empty."""
    with sample_gateway(folder) as gateway:
        area = Area(str(CALLERS["BRP"].party), commodity)
        client_id = gateway.clients.add(CALLERS["BRP"]).client_id
        for case, cursor in _deliveries(gateway, topic, area).items():
            trial = Subscription(
                id="",
                client_id=client_id,
                topic=topic,
                form=form,
                brp=area.brp,
                commodity=area.commodity,
                receiver=Receiver("", ""),
                place=cursor,
                partner=partner,
            )
            try:
                outbox.next_message(gateway, trial)
            except Refusal as refusal:
                message = f"The format {partner} could not deliver {case} of the sample market"
                raise Refusal(refusal.cause, f"{message}. {refusal}") from None


def _deliveries(gateway: Gateway, topic: Topic, area: Area) -> dict[str, Cursor]:
    """Name the deliveries to try, each with the cursor from which it would be made."""
    if topic is Topic.CHANGE:
        quiet = SAMPLE_DAY.replace(year=2020)
        return {"a day's changes": Cursor(SAMPLE_DAY), "a day without changes": Cursor(quiet)}
    if topic is Topic.DIFFERENCE:
        return {"a difference": Cursor(revision=0)}
    month = f"{SAMPLE_DAY - timedelta(1):%Y-%m}"
    closings.draft(gateway.estonia, area, month, name=None).store()
    return {"a closing": Cursor(closing=0)}
