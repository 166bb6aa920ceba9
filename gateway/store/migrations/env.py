"""Alembic's entry point. `Database` supplies the connection, already in a locked transaction."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
