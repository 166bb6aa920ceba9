"""Facts: single named values that the gateway keeps for itself in the register."""

from sqlalchemy import bindparam, select

from gateway.store.engine.database import Connection
from gateway.store.engine.statements import Statement
from gateway.store.tables import fact

_VALUE = Statement(select(fact.c.value).where(fact.c.name == bindparam("name")))


def get(connection: Connection, name: str) -> str | None:
    for (value,) in _VALUE.rows(connection, name=name):
        return str(value)
    return None


def remove(connection: Connection, name: str) -> None:
    connection.execute(fact.delete().where(fact.c.name == name))


def put(connection: Connection, name: str, value: str) -> None:
    remove(connection, name)
    connection.execute(fact.insert().values(name=name, value=value))
