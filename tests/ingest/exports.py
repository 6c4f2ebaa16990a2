"""Writes small exports for the tests to read."""

import re
from collections import defaultdict

import meio
from meio.io.tables.questions import Question
from tests.support import problems_of


def folder_of(folder, mapping=None, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    if mapping:
        (folder / "meio-mapping.toml").write_text(mapping)
    return folder


def read(folder, settings=None, mapping=None, **tables):
    return meio.read(folder_of(folder, mapping, **tables), settings=settings)


def refusal(folder, **arguments):
    """The one problem with these tables."""
    (problem,) = problems_of(read, folder, **arguments)
    return problem


def one_row(**cells):
    return ",".join(cells) + "\n" + ",".join(map(str, cells.values())) + "\n"


def questions_of(source, **arguments):
    """The questions that a source raises, which must be all its problems."""
    try:
        meio.read(source, **arguments)
    except meio.InputError as error:
        if not all(isinstance(each, Question) for each in error.args):
            raise
        return error.args
    return ()


def answered(source, choose=lambda question: question.readings[0], settings=None, **blanks):
    """Read a source, after adding to its mapping the lines that answer one round of questions."""
    path = (source if source.is_dir() else source.parent) / "meio-mapping.toml"
    sections = defaultdict(list)
    for text in re.split(r"(?m)^\[", path.read_text() if path.exists() else "")[1:]:
        name, _, lines = text.partition("]")
        sections[name].append(lines)
    for answer in map(choose, questions_of(source, settings=settings)):
        sections[answer.section] += [
            re.sub("[A-Z]{4,}$", lambda word: str(blanks[word[0]]), each) for each in answer.lines
        ]
    path.write_text("".join(f"[{name}]\n" + "\n".join(lines) + "\n" for name, lines in sections.items()))
    return meio.read(source, settings=settings)
