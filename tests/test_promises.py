"""Programs written against a release keep working, and the files stored with it still open whole."""

import ast

import pytest

import meio
from tests.promises import PARTS, SAMPLES, promises, public_names

RELEASES = sorted(SAMPLES.glob("promises-*.txt"))


def broken(part):
    made = {line for path in RELEASES for line in path.read_text("utf-8").splitlines()}
    made = {line for line in made if line.startswith(f"{part.__name__}: ")}
    assert made
    kept = promises(part)
    return sorted(line for line in made - kept if not needs_less(line, kept))


def needs_less(line, kept):
    """Whether an argument that was needed has only become optional."""
    start, _, needed = line.partition(" needs ")
    now = [other.removeprefix(f"{start} needs ") for other in kept if other.startswith(f"{start} needs ")]
    return bool(needed and now) and set(ast.literal_eval(now[0])) <= set(ast.literal_eval(needed))


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_every_promise_is_kept(part):
    assert broken(part) == []


def test_a_break_is_noticed_and_an_addition_is_not(monkeypatch):
    monkeypatch.setattr(meio, "read_plan", lambda path, strict=False: None)
    assert broken(public_names) == []
    monkeypatch.setattr(meio, "read_plan", lambda strict, path: None)
    assert broken(public_names) == [
        "public_names: meio.read_plan needs ['path']",
        "public_names: meio.read_plan takes path in place 0",
    ]
