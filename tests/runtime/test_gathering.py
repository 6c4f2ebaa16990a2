"""Tasks of which every one is needed, and the work that is done beside them."""

import math

import pytest

from meio.errors import MeioError
from meio.runtime.executors import choose_executor
from meio.runtime.gathering import results_of


def test_work_is_done_while_other_processes_run_the_tasks():
    done, heard = [], []
    executor = choose_executor(2, None)
    found = results_of(executor, math.sqrt, [1, 4, 9, 16], lambda *at: heard.append(at), str, lambda: done.append(1))
    assert (found, done, heard) == ([1, 2, 3, 4], [1], [(1, 4), (2, 4), (3, 4), (4, 4)])


def test_an_error_in_that_work_is_raised_as_it_is():
    with pytest.raises(ZeroDivisionError):
        results_of(choose_executor(2, None), math.sqrt, [1, 4, 9], None, str, lambda: 1 / 0)


def test_a_task_that_fails_meanwhile_is_named():
    with pytest.raises(MeioError, match="-1 failed"):
        results_of(choose_executor(2, None), math.sqrt, [-1], None, str, lambda: None)
