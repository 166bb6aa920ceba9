"""Seeds for the property tests that fill a database."""

import pytest


def seeded(count):
    """`make test` takes one. Three run on PostgreSQL: more would probe the rules, not the SQL."""
    later = pytest.mark.thorough
    rest = [pytest.param(n, marks=[later, pytest.mark.any_database]) for n in range(3, count)]
    return pytest.mark.parametrize(
        "seed", [0, *(pytest.param(n, marks=later) for n in (1, 2)), *rest]
    )
