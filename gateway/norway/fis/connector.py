"""FIS as a source. It applies its own policies to the one party that the gateway signs in as."""

from collections.abc import Mapping, Set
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
from gateway.norway.fis.contract import ID_PATTERN, NAME, RESOURCES
from gateway.norway.fis.replies import record_of, unusable
from gateway.norway.fis.resends import FisResends
from gateway.settings import Settings
from gateway.store.hub_health import HubHealth

PART = "fis"
PROBE_TARGET = "notification?limit=1"


@dataclass(frozen=True)
class Fis:
    settings: Settings
    catalogue: Catalogue
    client: FisClient
    resends: FisResends
    health: HubHealth
    part: ClassVar[str] = PART

    def party_of_client(self, role: str, text: str) -> str:
        if not (party := parse_fis_party(text)).endswith(f":{role}"):
            raise ValueError(f"{text!r} is not a party of the type {role}")
        return party

    def admit(self, caller: Caller) -> None:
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
        with self.health.recording():
            return self.client.call(method, target, self.deadline(), body, headers, is_write=True)

    def look_up(self, caller: Caller, request: Lookup) -> LookupResult:
        if not ID_PATTERN.fullmatch(str(request.point or request.unit)):
            what = "accounting point" if request.point else "controllable unit"
            raise Refusal(Cause.NOT_FOUND, f"There is no such {what}")
        operation = self.catalogue.operation("lookup-v1")
        if is_person(request.end_user):
            request = request._replace(end_user=request.end_user[:6])
        body = orjson.dumps(operation.request.to_record(request))
        with self.health.recording(forbidden_is_failure=False):
            reply = self.client.call("POST", "controllable_unit/lookup", self.deadline(), body)
            record = record_of(operation.reply.table, reply.content_or_raise())
        result: LookupResult = operation.reply.model_of(record)
        units = [each.business_id for each in result.units]
        if request.point != result.point.business_id and [request.unit] != units:
            raise unusable("it is about another point or unit")
        return result

    def guard(self, resource: Resource, caller: Caller) -> Guard:
        self.admit(caller)
        return _FisGuard(self, resource, caller.role)

    def point_id(self, gsrn: str) -> int | None:
        points = self.get(f"accounting_point?business_id=eq.{gsrn}").content_or_raise()
        if not isinstance(points, list):
            raise unusable("it is no list")
        records = (record_of(self.catalogue.tables["FoundPoint"], each) for each in points)
        return next((each["id"] for each in records if each["business_id"] == gsrn), None)

    def sync(self, progress: Progress, accept: bool = False) -> str:
        self.get(PROBE_TARGET)
        self.health.synced()
        return "it answers; nothing of it is copied"


@dataclass
class _FisGuard:
    fis: Fis
    resource: Resource
    role: str
    part: str = PART

    def list(self, query: ListQuery) -> Record:
        deadline = self.fis.deadline()

        def get(target: str, headers: Mapping[str, str]) -> FisReply:
            return self.fis.client.call("GET", target, deadline, headers=headers)

        with self.fis.health.recording(forbidden_is_failure=False):
            return {self.resource.name: lists.read_list(get, self.resource, query)}

    def read(self, row_id: int) -> Record:
        if "id" not in RESOURCES[self.resource.name].missing:
            return self._record(self.fis.get(self._target(row_id)).content_or_raise())
        by_id = ListQuery((Filter("id", "eq", row_id),), limit=1)
        for record in self.list(by_id)[self.resource.name]:
            return dict(record)
        raise self.resource.no_such_row()

    def create(self, given: Set[str], draft: Any) -> Record:
        return self._write("POST", self.resource.name, Access.CREATE, given, draft)

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record:
        return self._write("PATCH", self._target(row_id), Access.UPDATE, given, draft)

    def _target(self, row_id: int) -> str:
        if row_id < 0:
            raise self.resource.no_such_row()
        return f"{self.resource.name}/{row_id}"

    def _write(
        self, method: str, target: str, access: Access, given: Set[str], draft: Any
    ) -> Record:
        self.resource.refuse_fields(self.role, access, given)
        record = self.resource.writes[access].request.to_record(draft)
        body = orjson.dumps({name: value for name, value in record.items() if name in given})
        row = self.fis.send(method, target, body).content_or_raise()
        try:
            # FIS may answer an update with no row.
            must_read_back = row is None and access is Access.UPDATE
            return self._record(self.fis.get(target).content_or_raise() if must_read_back else row)
        except Refusal as refusal:
            raise OutcomeUnknown(refusal) from refusal

    def _record(self, content: Any) -> Record:
        return record_of(self.resource.row.table, content, RESOURCES[self.resource.name].optional)
