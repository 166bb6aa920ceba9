"""How much work SQLite does, counted in steps of its virtual machine: no clock is involved."""

from contextlib import contextmanager

from sqlalchemy import Engine, event


@contextmanager
def counting_steps():
    steps = []

    def watch(connection, *_):
        connection.connection.set_progress_handler(lambda: steps.append(1), 1)

    event.listen(Engine, "begin", watch)
    try:
        yield steps
    finally:
        event.remove(Engine, "begin", watch)
