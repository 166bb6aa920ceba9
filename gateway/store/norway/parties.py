"""The parties of the Norwegian register."""

from sqlalchemy import bindparam, select

from gateway.model.flexibility import Party, PartyType
from gateway.store.engine.database import Database
from gateway.store.engine.statements import Statement
from gateway.store.norway import party

_BY_ID = Statement(select(party.c.type, party.c.business_id).filter_by(id=bindparam("id")))


def find(database: Database, row_id: int) -> Party | None:
    rows = database.autocommit(lambda connection: _BY_ID.rows(connection, id=row_id))
    if not rows:
        return None
    [(party_type, business_id)] = rows
    return Party(row_id, PartyType(party_type), business_id)


def every_one(database: Database) -> list[Party]:
    query = select(party.c.id, party.c.type, party.c.business_id).order_by(party.c.id)
    with database.reading() as connection:
        rows = connection.execute(query)
        return [Party(row.id, PartyType(row.type), row.business_id) for row in rows]
