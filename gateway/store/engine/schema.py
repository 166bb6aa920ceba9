"""The parts of the store, and the migrations that bring each to today's tables."""

from functools import cache
from pathlib import Path
from typing import Literal

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

Part = Literal["register", "traffic", "mailbox", "metering", "state"]
# The order of a backup: a document leaves the mailbox only once the register has it, and a write
# is journaled before it is made.
PARTS: tuple[Part, ...] = ("mailbox", "register", "metering", "traffic", "state")
# The other parts can be recreated empty.
USER_DATA_PARTS: tuple[Part, ...] = ("register", "metering", "state")
_MIGRATIONS = Path(__file__).parents[1] / "migrations"


def version_table(part: Part) -> str:
    return f"{part}_version"


def _config(part: Part) -> Config:
    config = Config()
    config.set_main_option("path_separator", "newline")
    for option, folder in (("script_location", ""), ("version_locations", part)):
        config.set_main_option(option, str(_MIGRATIONS / folder).replace("%", "%%"))
    return config


@cache
def revisions(part: Part) -> list[str]:
    """List the revisions, the newest first."""
    return [each.revision for each in ScriptDirectory.from_config(_config(part)).walk_revisions()]


def revision_of(connection: Connection, part: Part) -> str | None:
    options = {"version_table": version_table(part)}
    return MigrationContext.configure(connection, opts=options).get_current_revision()


def upgrade(connection: Connection, part: Part) -> None:
    config = _config(part)
    config.attributes.update(version_table=version_table(part), connection=connection)
    command.upgrade(config, "head")
