"""Programs that follow the last release's manual keep working, and the files stored with it still open whole."""

import re

import pytest

import meio
from tests import promises
from tests.promises import PARTS, ROOT, public_names, recorded

RECORD = promises.RECORD.read_text("utf-8")
SLOW = [promises.results, promises.outputs, promises.paper]


def broken(part, record=RECORD):
    made = {(subject, item) for subject, item in recorded(record, part) if not item.startswith("~~")}
    assert made
    kept = promises.promises(part)
    needs = {subject: needed(item) for subject, item in kept if item.startswith("needs=")}
    return sorted(
        (subject, item)
        for subject, item in made - kept
        if not (item.startswith("needs=") and subject in needs and needs[subject] <= needed(item))
    )


def needed(item):
    return set(re.findall(r"\w+", item.removeprefix("needs=")))


@pytest.mark.parametrize(
    "part", [pytest.param(part, id=part.__name__, marks=[pytest.mark.thorough] * (part in SLOW)) for part in PARTS]
)
def test_every_promise_is_kept(part):
    assert broken(part) == []


def test_the_changelog_names_every_promise_that_is_struck_out():
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    struck = [item for part in PARTS for _, item in recorded(RECORD, part) if item.startswith("~~")]
    assert [item for item in struck if re.match(r"~~([^@=:~]+)", item)[1] not in changelog] == []


def test_a_break_is_noticed_unless_it_is_struck_out(monkeypatch):
    monkeypatch.setattr(meio, "read_plan", lambda path=None, strict=False: None)
    assert broken(public_names) == []
    monkeypatch.setattr(meio, "read_plan", lambda strict, path: None)
    assert broken(public_names) == [("meio.read_plan()", "needs=path"), ("meio.read_plan()", "path@0")]
    assert broken(public_names, "[public_names]\nmeio.read_plan(): ~~needs=path~~ ~~path@0~~ path") == []
