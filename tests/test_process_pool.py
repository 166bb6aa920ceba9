"""What fails in a worker process is told to the caller, and never on standard error."""

import os
from contextlib import closing

import pytest

from gateway.model.problem import Cause, Refusal, SetupError
from gateway.processes import ProcessPool


def double(_state, task):
    if isinstance(task, int):
        return 2 * task
    raise {
        "refusal": Refusal(Cause.TOO_BIG, "Too big", details=("7",)),  # It cannot be unpickled.
        "end of file": EOFError("Cut short"),  # As when the pipe closes.
        "memory": MemoryError(),
    }[task]


def fail_in_a_worker(callers_pid, task):
    return task / (os.getpid() == callers_pid)


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.fixture(autouse=True)
def nothing_on_standard_error(capfd):
    yield
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("size", [0, 1])
def test_a_tasks_exception_is_raised_in_its_turn(size):
    with closing(ProcessPool(None, size)) as pool:
        results = pool.map(double, [1, 2, "refusal", 3])
        assert [next(results), next(results)] == [2, 4]
        with pytest.raises(Refusal, match="Too big") as raised:
            next(results)
        assert (raised.value.cause, raised.value.details) == (Cause.TOO_BIG, ("7",))
        for task, error in [("end of file", EOFError), ("unknown", KeyError)]:
            with pytest.raises(error):
                list(pool.map(double, [task]))
        assert list(pool.map(double, [4])) == [8]


def test_a_worker_that_runs_out_of_memory_ends():
    with closing(ProcessPool(None, 1)) as pool, pytest.raises(SetupError, match="want of memory"):
        list(pool.map(double, ["memory"]))


def test_a_task_that_fails_only_in_a_worker_is_done_by_the_caller_and_logged(caplog):
    with closing(ProcessPool(os.getpid(), 1)) as pool:
        assert list(pool.map(fail_in_a_worker, [5])) == [5]
    assert "ZeroDivisionError" in caplog.text


def test_a_state_that_cannot_be_sent_fails_the_first_task():
    generator = (each for each in ())
    with closing(ProcessPool(generator, 2)) as pool, pytest.raises(TypeError, match="pickle"):
        list(pool.map(double, [1]))


def test_a_state_that_cannot_be_loaded_fails_the_first_task(caplog):
    with closing(ProcessPool(Unloadable(), 1)) as pool, pytest.raises(SetupError, match="start"):
        list(pool.map(double, [1]))
    assert "no number" in caplog.text
