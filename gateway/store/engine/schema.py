"""The parts of the store, and the migrations that bring each to today's tables."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from alembic.config import Config

from sqlalchemy import Connection, inspect

Part = Literal["register", "traffic", "mailbox", "metering", "state"]
# The order of a backup: a document leaves the mailbox only once the register has it, and a write
# is journaled before it is made.
PARTS: tuple[Part, ...] = ("mailbox", "register", "metering", "traffic", "state")
# The other parts can be recreated empty.
USER_DATA_PARTS: tuple[Part, ...] = ("register", "metering", "state")
_MIGRATIONS = Path(__file__).parents[1] / "migrations"


def version_table(part: Part) -> str:
    return f"{part}_version"


def _config(part: Part) -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("path_separator", "newline")
    for option, folder in (("script_location", ""), ("version_locations", part)):
        config.set_main_option(option, str(_MIGRATIONS / folder).replace("%", "%%"))
    return config


@cache
def revisions(part: Part) -> list[str]:
    """List the revisions, the newest first. A migration's file name begins with its revision."""
    return sorted((each.name[:4] for each in (_MIGRATIONS / part).glob("[0-9]*.py")), reverse=True)


def revision_of(connection: Connection, part: Part) -> str | None:
    if not inspect(connection).has_table(table := version_table(part)):
        return None
    return connection.exec_driver_sql(f"SELECT max(version_num) FROM {table}").scalar()


def upgrade(connection: Connection, part: Part) -> None:
    from alembic import command  # Slow to import, and seldom needed.

    config = _config(part)
    config.attributes.update(version_table=version_table(part), connection=connection)
    command.upgrade(config, "head")
