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
_MIGRATIONS = Path(__file__).parent.parent / "migrations"
_REVISION_LENGTH = 4


def version_table(part: Part) -> str:
    """Return the name of the table in which Alembic records the part's revision."""
    return f"{part}_version"


def _config(part: Part) -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("path_separator", "newline")
    # Alembic takes a percent sign in an option for interpolation.
    folder = str(_MIGRATIONS).replace("%", "%%")
    config.set_main_option("script_location", folder)
    config.set_main_option("version_locations", f"{folder}/{part}")
    return config


@cache
def revisions(part: Part) -> list[str]:
    """List the revisions, the newest first. A migration's file name begins with its revision."""
    migrations = (_MIGRATIONS / part).glob("[0-9]*.py")
    return sorted((file.name[:_REVISION_LENGTH] for file in migrations), reverse=True)


def revision_of(connection: Connection, part: Part) -> str | None:
    """Return the revision that the stored tables are at, or None if there are none yet."""
    table = version_table(part)
    if not inspect(connection).has_table(table):
        return None
    return connection.exec_driver_sql(f"SELECT max(version_num) FROM {table}").scalar()


def upgrade(connection: Connection, part: Part) -> None:
    """Run the part's outstanding migrations, in the connection's transaction."""
    from alembic import command  # Slow to import, and seldom needed.

    config = _config(part)
    config.attributes.update(version_table=version_table(part), connection=connection)
    command.upgrade(config, "head")
