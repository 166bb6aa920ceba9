"""Single named values that the gateway keeps for itself."""

from sqlalchemy import select

from gateway.store.database import Connection
from gateway.store.tables import fact


def get(connection: Connection, name: str) -> str | None:
    value: str | None = connection.scalar(select(fact.c.value).where(fact.c.name == name))
    return value


def put(connection: Connection, name: str, value: str) -> None:
    connection.execute(fact.delete().where(fact.c.name == name))
    connection.execute(fact.insert().values(name=name, value=value))
