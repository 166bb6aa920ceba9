import pytest

from tests.support.estonia import (
    ALPHA,
    BETA,
    NORTH,
    SOUTH,
    SUN,
    border,
    grid,
    portfolio,
    supply,
    two_areas,
)


@pytest.fixture
def market(api):
    """For ALPHA: 1 is added, 2 an added border point, 3 subtracted, 4 supplied in its own grid,
    and 5 unrelated to it."""
    api.load(
        [
            *two_areas(),
            portfolio(ALPHA, SUN),
            *(grid(1, SOUTH), supply(1, SUN)),
            border(2, SOUTH, NORTH),
            *(grid(3, NORTH), supply(3, BETA)),
            *(grid(4, NORTH), supply(4, ALPHA)),
            *(grid(5, SOUTH), supply(5, BETA)),
        ]
    )
    return api
