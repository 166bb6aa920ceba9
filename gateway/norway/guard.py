"""The one place where the policy tables are enforced, for rows and for fields.

The policies make a query of what the asker may see. Filters, order and paging go around that
query, so they cannot reach what it hides.
"""

from collections.abc import Iterator, Set
from typing import Any

from sqlalchemy import FromClause, Select, Subquery, cast, false, literal, null, or_, select, union

from gateway.messages.document import Record
from gateway.messages.resources import Access, Resource
from gateway.model.flexibility import AuditStamp
from gateway.model.listing import Filter, ListQuery, filters_in
from gateway.model.party import Caller
from gateway.model.problem import Cause, Refusal
from gateway.norway.identity import as_asker, check_party
from gateway.norway.services import Norway
from gateway.store.engine.database import SHORT_WAIT, Connection
from gateway.store.norway.conditions import to_sql

_FETCH_SIZE = 1000


class RegisterGuard:
    """Reads and writes one resource's rows in the register, as far as one caller may."""

    part = "register"

    def __init__(self, norway: Norway, resource: Resource, caller: Caller) -> None:
        self._readable_fields = resource.attributes_for(caller.role, Access.READ)
        if not self._readable_fields:
            message = f"A client in the role {caller.role} may read no field of {resource.name}"
            plain_message = f"You may not read a {resource.noun}"
            raise Refusal(Cause.FORBIDDEN, message, plain_message=plain_message)
        check_party(norway, caller)
        self._norway = norway
        self._resource = resource
        self._asker = as_asker(norway, caller)

    def list(self, query: ListQuery) -> Record:
        # Filtering or ordering by a field would reveal it, so that counts as reading it.
        used_fields = set(query.select)
        used_fields |= {each.field for each in filters_in(query.filters)}
        used_fields |= {ordering.field for ordering in query.order}
        if query.valid_at:
            used_fields |= {"valid_from", "valid_to"}
        self._check_fields(Access.READ, used_fields)

        def stream() -> Iterator[Record]:
            with self._norway.database.reading() as connection:
                yield from self._fetch(connection, query)

        return {self._resource.name: stream()}

    def read(self, row_id: int) -> Record:
        with self._norway.database.reading() as connection:
            return self._read_row(connection, row_id)

    def create(self, given: Set[str], draft: Any) -> Record:
        self._check_fields(Access.CREATE, given)
        # The policies are applied to the new row before anything is written.
        permitted = self._permitted_rows(Access.CREATE, self._as_subquery(draft))
        with self._norway.database.writing(SHORT_WAIT) as connection:
            if connection.execute(select(permitted)).first() is None:
                raise self._denied(Access.CREATE)
            write = self._resource.writes[Access.CREATE].handle
            row_id = write(connection, self._asker, self._stamp(), draft)
            return self._read_row(connection, row_id)

    def update(self, row_id: int, given: Set[str], draft: Any) -> Record:
        self._check_fields(Access.UPDATE, given)
        permitted = self._permitted_rows(Access.UPDATE, self._resource.stored)
        with self._norway.database.writing(SHORT_WAIT) as connection:
            # A row that the asker may not read is "not found", so as not to reveal that it exists.
            self._read_row(connection, row_id)
            if connection.execute(select(permitted).filter_by(id=row_id)).first() is None:
                raise self._denied(Access.UPDATE)
            write = self._resource.writes[Access.UPDATE].handle
            write(connection, self._asker, self._stamp(), draft._replace(id=row_id))
            return self._read_row(connection, row_id)

    def _stamp(self) -> AuditStamp:
        return AuditStamp(recorded_at=self._norway.clock(), recorded_by=self._asker.identity)

    def _check_fields(self, access: Access, names: Set[str]) -> None:
        """Refuse unless the asker's role has this access to all these fields, and to some field."""
        role = self._asker.party_type
        self._resource.refuse_fields(role, access, names)
        if not self._resource.attributes_for(role, access):
            raise self._denied(access)

    def _denied(self, access: Access) -> Refusal:
        return Refusal(
            Cause.FORBIDDEN,
            f"No policy lets this client {access} this {self._resource.name}",
            plain_message=f"You may not {access} this {self._resource.noun}",
        )

    def _as_subquery(self, draft: Any) -> Subquery:
        """Return the draft as a query of one row, with the columns of the stored table."""
        columns = []
        for column in self._resource.stored.c:
            value = getattr(draft, column.name, None)
            constant = null() if value is None else literal(value, column.type)
            columns.append(cast(constant, column.type).label(column.name))
        return select(*columns).subquery()

    def _permitted_rows(self, access: Access, rows: FromClause) -> Subquery:
        """Select what any policy for the asker's role grants of `rows`. With no policy, nothing."""
        granted = [
            policy.rows(rows, self._asker)
            for policy in self._resource.policies
            if access in policy.access and self._asker.party_type in policy.roles
        ]
        if not granted:
            return select(rows).where(false()).subquery()
        if len(granted) > 1:
            return union(*granted).subquery()
        only_grant: Subquery = granted[0].subquery()
        return only_grant

    def _read_row(self, connection: Connection, row_id: int) -> Record:
        by_id = ListQuery(filters=(Filter("id", "eq", row_id),))
        records = list(self._fetch(connection, by_id))
        if not records:
            raise self._resource.no_such_row()
        return records[0]

    def _fetch(self, connection: Connection, query: ListQuery) -> Iterator[Record]:
        """Yield the rows that the asker may read, with only the fields that it may read."""
        resource = self._resource
        statement = self._statement(query, connection.dialect.name)
        shown = set(query.select) or self._readable_fields  # `list` has checked the selection.
        with connection.execute(statement, execution_options={"yield_per": _FETCH_SIZE}) as rows:
            for row in rows:
                record = resource.row.to_record(resource.model._make(row))
                yield {name: value for name, value in record.items() if name in shown}

    def _statement(self, query: ListQuery, dialect: str) -> Select[*tuple[Any, ...]]:
        """Put the query's filters, order and paging around the rows that the asker may read."""
        resource = self._resource
        visible = self._permitted_rows(Access.READ, resource.stored)
        # A query uses the API's names, and the table the model's.
        columns = {api_name: visible.c[field] for api_name, field in resource.field_of.items()}
        statement = select(*(visible.c[field] for field in resource.model._fields))
        for condition in query.filters:
            statement = statement.where(to_sql(condition, columns, dialect))
        if query.valid_at:
            start = columns["valid_from"]
            end = columns["valid_to"]
            statement = statement.where(
                or_(start.is_(None), start <= query.valid_at),
                or_(end.is_(None), end > query.valid_at),
            )
        for ordering in (*query.order, *resource.order):
            column = columns[ordering.field]
            key = column.desc() if ordering.descending else column.asc()
            if resource.row.table.by_name[ordering.field].nullable:
                key = key.nulls_first() if ordering.nulls_first else key.nulls_last()
            statement = statement.order_by(key)
        return statement.limit(query.limit).offset(query.offset)
