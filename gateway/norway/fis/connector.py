"""FIS as a source. It applies its own policies to the one party that the gateway signs in as."""

from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

import orjson

from gateway.hubs.retry import Deadline
from gateway.messages.catalogue import Catalogue
from gateway.messages.document import Record
from gateway.messages.files.import_context import Progress
from gateway.messages.resources import Access, Guard, Resource
from gateway.model.flexibility import Lookup, LookupResult, parse_fis_party
from gateway.model.identifiers import is_person
from gateway.model.listing import Filter, ListQuery
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.fis import lists
from gateway.norway.fis.client import FisClient, FisReply, OutcomeUnknown
from gateway.norway.fis.contract import FIELD_DIFFERENCES, ID_PATTERN, NAME
from gateway.norway.fis.replies import UnusableFisReply, record_of
from gateway.norway.fis.resends import FisResends
from gateway.settings import Settings
from gateway.store.hub_health import HubHealth

# Stands in place of a part of the store, for a write that is made at FIS.
PART = "fis"
# A small request that shows whether FIS answers.
PROBE_TARGET = "notification?limit=1"


@dataclass(frozen=True)
class Fis:
    """FIS as the `NorwaySource`, and as a hub whose health `gateway sync` checks."""

    settings: Settings
    catalogue: Catalogue
    client: FisClient
    resends: FisResends
    health: HubHealth
    part: ClassVar[str] = PART

    def party_of_client(self, role: str, text: str) -> str:
        party = parse_fis_party(text)
        if not party.endswith(f":{role}"):
            raise ValueError(f"{text!r} is not a party of the type {role}")
        return party

    def admit(self, caller: Caller) -> None:
        """Refuse every party but the one that the gateway signs in as, whose data FIS gives."""
        party = str(self.settings.fis_party)
        if caller.party != party or not party.endswith(f":{caller.role}"):
            raise Refusal(Cause.FORBIDDEN, f"Only the party that signs in at {NAME} is answered")

    def deadline(self) -> Deadline:
        return Deadline(self.settings.hub_deadline)

    def get(self, target: str, headers: Mapping[str, str] = {}) -> FisReply:
        with self.health.recording():
            return self.client.call("GET", target, self.deadline(), headers=headers)

    def send(
        self, method: str, target: str, body: bytes, headers: Mapping[str, str] = {}
    ) -> FisReply:
        """Send a write. Raises OutcomeUnknown if it failed, but may have been made."""
        with self.health.recording():
            return self.client.call(
                method, target, self.deadline(), body=body, headers=headers, is_write=True
            )

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult:
        if not ID_PATTERN.fullmatch(str(request.point or request.unit)):
            what = "accounting point" if request.point else "controllable unit"
            raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
        operation = self.catalogue.operation("lookup-v1")
        if is_person(request.end_user):
            # FIS identifies a person by birth date: the first six digits of the identity number.
            request = request._replace(end_user=request.end_user[:6])
        body = orjson.dumps(operation.request.to_record(request))
        with self.health.recording(forbidden_is_failure=False):
            reply = self.client.call("POST", "controllable_unit/lookup", self.deadline(), body=body)
            record = record_of(operation.reply.table, reply.content_or_raise())
        result: LookupResult = operation.reply.model_of(record)
        is_about_the_point = result.point.business_id == request.point
        is_about_the_unit = [unit.business_id for unit in result.units] == [request.unit]
        if not (is_about_the_point or is_about_the_unit):
            raise UnusableFisReply("it is about another point or unit")
        return result

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        self.admit(caller)
        return _FisGuard(self, resource, caller.role)

    def point_id(self, gsrn: str) -> int | None:
        points = self.get(f"accounting_point?business_id=eq.{gsrn}").content_or_raise()
        if not isinstance(points, list):
            raise UnusableFisReply("it is no list")
        records = (record_of(self.catalogue.tables["FoundPoint"], point) for point in points)
        return next((record["id"] for record in records if record["business_id"] == gsrn), None)

    def sync(self, progress: Progress, accept: bool = False) -> str:
        self.get(PROBE_TARGET)
        self.health.synced()
        return "it answers; nothing of it is copied"


@dataclass
class _FisGuard:
    """Reads and writes one resource's rows at FIS, which decides what the party may access."""

    fis: Fis
    resource: Resource
    role: str
    part: str = PART

    def list(self, query: ListQuery) -> Record:
        deadline = self.fis.deadline()  # One for all pages.

        def get(target: str, headers: Mapping[str, str]) -> FisReply:
            return self.fis.client.call("GET", target, deadline, headers=headers)

        with self.fis.health.recording(forbidden_is_failure=False):
            return {self.resource.name: lists.read_list(get, self.resource, query)}

    def read(self, row_id: int) -> Record:
        if "id" not in FIELD_DIFFERENCES[self.resource.name].missing:
            return self._to_record(self._get_row(self._target(row_id)))
        # FIS does not promise to read this resource by id, so the row is sought in the list.
        by_id = ListQuery(filters=(Filter("id", "eq", row_id),), limit=1)
        records = self.list(by_id)[self.resource.name]
        if not records:
            raise self.resource.no_such_row()
        return dict(records[0])

    def create(self, given: Set[str], draft: Any) -> Record:
        body = self._body(Access.CREATE, given, draft)
        row = self.fis.send("POST", self.resource.name, body).content_or_raise()
        with _after_write():
            return self._to_record(row)

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record:
        target = self._target(row_id)
        body = self._body(Access.UPDATE, given, draft)
        row = self.fis.send("PATCH", target, body).content_or_raise()
        with _after_write():
            if row is None:  # FIS may answer an update with no row.
                row = self._get_row(target)
            return self._to_record(row)

    def _target(self, row_id: int) -> str:
        if row_id < 0:
            raise self.resource.no_such_row()
        return f"{self.resource.name}/{row_id}"

    def _get_row(self, target: str) -> Any:
        return self.fis.get(target).content_or_raise()

    def _body(self, access: Access, given: Set[str], draft: Any) -> bytes:
        """Encode the fields that the caller gave, after checking that its role may write them."""
        self.resource.refuse_fields(self.role, access, given)
        record = self.resource.writes[access].request.to_record(draft)
        return orjson.dumps({name: value for name, value in record.items() if name in given})

    def _to_record(self, row: Any) -> Record:
        optional = FIELD_DIFFERENCES[self.resource.name].optional
        return record_of(self.resource.row.table, row, optional)


@contextmanager
def _after_write() -> Iterator[None]:
    """Turn a refusal into OutcomeUnknown. A plain one would say that nothing was written."""
    try:
        yield
    except Refusal as refusal:
        raise OutcomeUnknown(refusal) from refusal
