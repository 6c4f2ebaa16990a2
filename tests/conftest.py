import os
import signal
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

import meio
from meio.cli.app import main
from meio.formulations.formulation import FORMULATIONS
from meio.runtime.catalogue import OBSTACLES
from meio.runtime.plugins import PLUGINS
from meio.solvers.registry import SOLVERS
from meio.study.generate.families import OUTSIDE_FAMILIES
from tests.support import missing

# The tests start about a thousand processes, and each would otherwise start a thread for every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would the processes that the tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "meio", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("meio")


@pytest.fixture(autouse=True)
def _forget_what_a_test_registers():
    with ExitStack() as stack:
        for catalogue in (SOLVERS, FORMULATIONS, OUTSIDE_FAMILIES):
            stack.enter_context(mock.patch.dict(catalogue))
            stack.enter_context(mock.patch.dict(catalogue.origins))
        stack.enter_context(mock.patch.dict(PLUGINS))
        stack.enter_context(mock.patch.dict(OBSTACLES))
        yield


@pytest.fixture
def illustrative():
    return meio.read("example:illustrative")


@pytest.fixture
def data():
    """The folder of the networks that meio may not ship."""
    if not os.environ.get("MEIO_DATA"):
        missing("data", "MEIO_DATA does not name the folder of the Willems and textbook networks")
    return Path(os.environ["MEIO_DATA"])


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code, *capsys.readouterr())

    return run
