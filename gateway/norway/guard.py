"""The one place where the policy tables are enforced, for rows and for fields.

The policies make a query of what the asker may see. Filters, order and paging go around that
query, so they cannot reach what it hides.
"""

from collections.abc import Iterator, Set
from typing import Any

from sqlalchemy import FromClause, Subquery, cast, false, literal, null, or_, select, union

from gateway.messages.document import Record
from gateway.messages.resources import Access, Resource
from gateway.model.flexibility import AuditStamp
from gateway.model.listing import Filter, ListQuery, filters_in
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.identity import as_asker, check_party
from gateway.norway.services import Norway
from gateway.store.engine.database import SHORT_WAIT, Connection
from gateway.store.norway.conditions import clause

_FETCH_SIZE = 1000


class RegisterGuard:
    part = "register"

    def __init__(self, norway: Norway, resource: Resource, caller: Caller) -> None:
        self._readable = resource.attributes_for(caller.role, Access.READ)
        if not self._readable:
            message = f"A client in the role {caller.role} may read no field of {resource.name}"
            raise Refusal(Cause.FORBIDDEN, message)
        check_party(norway, caller)
        self._norway, self._resource, self._asker = norway, resource, as_asker(norway, caller)

    def list(self, query: ListQuery) -> Record:
        used = {each.field for each in filters_in(query.filters)}
        used |= {each.field for each in query.order}
        period = {"valid_from", "valid_to"} if query.valid_at else set()
        self._refuse_fields(Access.READ, used | period | set(query.select))

        def stream() -> Iterator[Record]:
            with self._norway.database.reading() as connection:
                yield from self._fetch(connection, query)

        return {self._resource.name: stream()}

    def read(self, row_id: int) -> Record:
        with self._norway.database.reading() as connection:
            return self._read_row(connection, row_id)

    def create(self, given: Set[str], draft: Any) -> Record:
        self._refuse_fields(Access.CREATE, given)
        values = []
        for column in self._resource.stored.c:
            value = getattr(draft, column.name, None)
            constant = null() if value is None else literal(value, column.type)
            values.append(cast(constant, column.type).label(column.name))
        # The policies are applied to the new row before anything is written.
        permitted = self._permitted(Access.CREATE, select(*values).subquery())
        with self._norway.database.writing(SHORT_WAIT) as connection:
            if connection.execute(select(permitted)).first() is None:
                raise self._denied(Access.CREATE)
            write = self._resource.writes[Access.CREATE].handle
            return self._read_row(connection, write(connection, self._asker, self._stamp(), draft))

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record:
        self._refuse_fields(Access.UPDATE, given)
        permitted = self._permitted(Access.UPDATE, self._resource.stored)
        with self._norway.database.writing(SHORT_WAIT) as connection:
            self._read_row(connection, row_id)
            if connection.execute(select(permitted).filter_by(id=row_id)).first() is None:
                raise self._denied(Access.UPDATE)
            write = self._resource.writes[Access.UPDATE].handle
            write(connection, self._asker, self._stamp(), draft._replace(id=row_id))
            return self._read_row(connection, row_id)

    def _stamp(self) -> AuditStamp:
        return AuditStamp(self._norway.clock(), self._asker.identity)

    def _refuse_fields(self, access: Access, names: Set[str]) -> None:
        role = self._asker.party_type
        self._resource.refuse_fields(role, access, names)
        if not self._resource.attributes_for(role, access):
            raise self._denied(access)

    def _denied(self, access: Access) -> Refusal:
        return Refusal(
            Cause.FORBIDDEN, f"No policy lets this client {access} this {self._resource.name}"
        )

    def _permitted(self, access: Access, rows: FromClause) -> Subquery:
        granted = [
            policy.rows(rows, self._asker)
            for policy in self._resource.policies
            if access in policy.access and self._asker.party_type in policy.roles
        ] or [select(rows).where(false())]
        query: Subquery = (granted[0] if len(granted) == 1 else union(*granted)).subquery()
        return query

    def _read_row(self, connection: Connection, row_id: int) -> Record:
        records = list(self._fetch(connection, ListQuery((Filter("id", "eq", row_id),))))
        if not records:
            raise self._resource.no_such_row()
        return records[0]

    def _fetch(self, connection: Connection, query: ListQuery) -> Iterator[Record]:
        resource = self._resource
        visible = self._permitted(Access.READ, resource.stored).c
        column = {name: visible[field] for name, field in resource.field_of.items()}
        statement = select(*(visible[field] for field in resource.model._fields))
        for condition in query.filters:
            statement = statement.where(clause(condition, column, connection.dialect.name))
        if query.valid_at:
            start, end = column["valid_from"], column["valid_to"]
            statement = statement.where(
                or_(start.is_(None), start <= query.valid_at),
                or_(end.is_(None), end > query.valid_at),
            )
        for order in (*query.order, *resource.order):
            key = column[order.field].desc() if order.descending else column[order.field].asc()
            if resource.row.table.by_name[order.field].nullable:
                key = key.nulls_first() if order.nulls_first else key.nulls_last()
            statement = statement.order_by(key)
        statement = statement.limit(query.limit).offset(query.offset)
        shown = set(query.select) or self._readable
        with connection.execute(statement, execution_options={"yield_per": _FETCH_SIZE}) as rows:
            for row in rows:
                record = resource.row.to_record(resource.model._make(row))
                yield {name: value for name, value in record.items() if name in shown}
