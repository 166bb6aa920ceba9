"""Seeds for the property tests that fill a database."""

import pytest


def seeded(count):
    """The first three also run on PostgreSQL: further seeds probe the rules, not the SQL."""
    rest = [pytest.param(seed, marks=pytest.mark.any_database) for seed in range(3, count)]
    return pytest.mark.parametrize("seed", [0, 1, 2, *rest])
