"""No trouble with one output, or with a stream, loses a result."""

import os
import subprocess
from types import SimpleNamespace

import pytest

import meio
from meio.cli import output
from meio.errors import InputError
from meio.report.writing import Report
from tests.support import COMMAND, awkward

EXAMPLE = "example:illustrative"
SWEEP = ["sweep", EXAMPLE, "--column", "moq", "--values", "0,1", "--jobs", "1"]


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize(
    ("command", "unbuffered"), [(["solve", EXAMPLE], "1"), (SWEEP, ""), (["simulate", EXAMPLE, "--periods", "50"], "1")]
)
def test_a_closed_pipe_loses_nothing_and_ends_quietly(tmp_path, closed_pipe, command, unbuffered):
    done = subprocess.run(
        [*COMMAND, *command, "-o", "out.json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        stdout=closed_pipe,
        stderr=subprocess.PIPE,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "wrote out.json\n")
    assert "Retailer" in (tmp_path / "out.json").read_text()


@pytest.mark.parametrize(
    ("seconds", "lines"),
    [([20, 21, 22, 40], []), ([1, 3, 7, 9, 13, 30], ["3 of 6", "5 of 6"]), ([100, 200], ["1 of 2"])],
    ids=["slow to start", "long", "long steps"],
)
def test_a_log_gets_progress_only_from_long_work(monkeypatch, capsys, seconds, lines):
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=iter([0, *seconds]).__next__))
    with output.counting("solving") as progress:
        for done in range(len(seconds)):
            progress(done + 1, len(seconds))
    assert capsys.readouterr().err.splitlines() == [f"solving: {line}" for line in lines]


def test_a_warning_into_a_closed_pipe_does_not_stop_the_work(tmp_path, closed_pipe):
    command = [*COMMAND, "solve", "example:fill-rates", "--formulation", "mnl2", "-o", tmp_path / "plan.json"]
    assert subprocess.run(command, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert meio.read_plan(tmp_path / "plan.json").status == "optimal"


def test_a_failure_keeps_its_exit_code_behind_a_closed_pipe(tmp_path, closed_pipe, illustrative):
    meio.write_plan(meio.solve(illustrative), tmp_path / "plan.json")
    command = [*COMMAND, "verify", EXAMPLE, tmp_path / "plan.json", "--fixed-lead-times"]
    done = subprocess.run(command, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="only Linux has a device that is always full")
def test_a_full_disk_under_standard_output_is_an_error(tmp_path):
    with open("/dev/full", "w") as full:
        command = [*COMMAND, "solve", EXAMPLE, "-o", tmp_path / "plan.json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, meio.read_plan(tmp_path / "plan.json").status) == (2, "optimal")
    assert done.stderr.endswith("cannot be written (No space left on device); send it elsewhere\n")


def test_a_console_that_lacks_a_names_letters(tmp_path):
    meio.write_network(awkward(), tmp_path / "net.json")
    command = [*COMMAND, "solve", tmp_path / "net.json"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert rb"K\xf6ln" in done.stdout


@pytest.mark.parametrize("error", [InputError("a.csv: cannot be written"), RuntimeError("a library's fault")])
@pytest.mark.parametrize("command", [["solve", EXAMPLE], SWEEP])
def test_one_output_that_fails_does_not_lose_the_others(cli, tmp_path, monkeypatch, command, error):
    original = Report.write

    def write(result, path):
        if path.name == "a.csv":
            raise error
        original(result, path)

    monkeypatch.setattr(Report, "write", write)
    done = cli(*command, "-o", "a.csv", "-o", "b.json")
    assert (done.code, [path.name for path in tmp_path.iterdir()]) == (2, ["b.json"])
    assert "162,200.97" in done.out
    assert done.err.startswith("wrote b.json\nerror: a.csv: cannot be written")


def test_a_workbook_that_excel_has_open_is_kept_and_the_new_one_goes_beside_it(cli, tmp_path, monkeypatch):
    replace = os.replace

    def as_on_windows(source, target):
        if os.path.basename(target) == "plan.xlsx":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    for name in ("plan.xlsx", "plan (2).xlsx"):
        (tmp_path / name).write_text("before")
    done = cli("solve", EXAMPLE, "-o", "plan.xlsx", "-o", "plan.json")
    assert (done.code, "saved beside it as 'plan (3).xlsx'" in done.err) == (2, True)
    starts = {path.name: path.read_bytes()[:2] for path in tmp_path.iterdir()}
    assert starts == {"plan.xlsx": b"be", "plan (2).xlsx": b"be", "plan (3).xlsx": b"PK", "plan.json": b"{\n"}
