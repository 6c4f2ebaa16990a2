import os
import signal
import subprocess
import sys

import pytest

from meio.runtime.executors import Failure, choose_executor
from tests.support import is_gone, wait_until

PID = "__import__('os').getpid()"


def hanging(path):
    """A task that starts a child, writes down both process numbers, and waits."""
    sleeper = "__import__('subprocess').Popen([__import__('sys').executable, '-c', 'import time; time.sleep(100)'])"
    return (
        f"import os, pathlib\nchild = {sleeper}\n"
        f"try:\n    pathlib.Path({str(path)!r}).write_text(f'{{os.getpid()}} {{child.pid}}')\n    child.wait()\n"
        "finally:\n    child.kill()"
    )


def started(path):
    return [int(pid) for pid in wait_until(lambda: path.exists() and path.read_text()).split()]


def test_a_crash_or_an_error_fails_only_its_own_task():
    tasks = ["print('noise') or 1", "__import__('os')._exit(3)", "1 / 0", "__import__('sys').stdin.read()", "5"]
    outcomes = dict(choose_executor(2, None).run(eval, [*tasks, "(i for i in ())"]))
    died, raised = Failure("its process died with exit code 3"), Failure("ZeroDivisionError: division by zero")
    unsendable = Failure("TypeError: cannot pickle 'generator' object")
    assert outcomes == dict(enumerate([1, died, raised, "", 5, unsendable]))


def test_workers_are_kept_inside_a_with_block_and_only_there():
    def pids():
        return {pid for _, pid in executor.run(eval, [PID] * 6)}

    with choose_executor(2, None) as executor:
        first = pids()
        assert (len(first), pids()) == (2, first)
    assert all(map(is_gone, first | pids()))


@pytest.mark.parametrize("ending", ["dropped", "next run", "end of block"])
def test_an_abandoned_run_cancels_its_tasks(tmp_path, ending):
    never = f"open({str(tmp_path / 'never')!r}, 'w')"
    with choose_executor(2, None) as executor:
        outcomes = executor.run(exec, ["1", hanging(tmp_path / "a"), hanging(tmp_path / "b"), never])
        assert next(outcomes) == (0, None)
        family = started(tmp_path / "a") + started(tmp_path / "b")
        if ending == "dropped":
            del outcomes
        elif ending == "next run":
            assert dict(executor.run(abs, [-1, -2, -3])) == {0: 1, 1: 2, 2: 3}
        if ending != "end of block":
            wait_until(lambda: all(map(is_gone, family)), 10)
    wait_until(lambda: all(map(is_gone, family)), 10)
    assert not (tmp_path / "never").exists()


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_workers_end_with_their_parent(tmp_path, sent):
    script = "import sys\nfrom meio.runtime.executors import *\nlist(choose_executor(2, None).run(exec, sys.argv[1:]))"
    with subprocess.Popen([sys.executable, "-c", script, hanging(tmp_path / "a")], stderr=subprocess.DEVNULL) as parent:
        family = started(tmp_path / "a")
        os.kill(parent.pid, sent)
        wait_until(lambda: all(map(is_gone, family)), 10)
