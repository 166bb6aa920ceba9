"""What is small stays small as the register grows."""

import pytest

from tests.support.api import Api
from tests.support.estonia import ALPHA, SOUTH, grid, many_points, supply
from tests.support.work import counting_steps


@pytest.mark.parametrize(
    "task",
    [
        lambda api: api.change("2026-07-01", pagination={"pageSize": 10}),
        lambda api: api.change("2026-07-01", meteringPointActions="ADDED"),
        lambda api: api.load([grid(2, SOUTH), supply(2, ALPHA)]),
    ],
    ids=["a page of changes", "one kind of change", "a small import"],
)
def test_the_work_does_not_grow_with_the_area(tmp_path, task):
    work = []
    for size in (10, 1000):
        with Api(f"sqlite:///{tmp_path}/{size}.db") as api:
            api.load([*many_points(size), grid(1, SOUTH), supply(1, ALPHA, "2026-07-01")])
            api.bearer()
            with counting_steps() as steps:
                assert task(api)
            work.append(len(steps))
    assert 0 < work[1] < 1.2 * work[0]
