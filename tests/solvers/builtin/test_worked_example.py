"""The figures that docs/method.md works out by hand are the solver's own."""

import re
from pathlib import Path

import numpy as np

import meio
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.core import find_cores
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.forest import Forest
from meio.solvers.builtin.message_passing import Messages
from meio.solvers.builtin.peeling import peel
from tests.solvers.builtin.methods import problem_of


def test_the_tables_and_bounds_of_the_example(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "method.md").read_text(encoding="utf-8")
    (tmp_path / "case.json").write_text(re.search(r'(?s)title="case.json"\n(.*?)```', page)[1])
    problem = problem_of(meio.read(tmp_path / "case.json"))
    (core,) = find_cores(problem, Forest(problem, peel(problem, Clock())), Clock())
    core.start()
    messages = Messages(core, Edges.of(core))
    messages.restart(np.isfinite(messages.tree_cost))
    down = messages.sweep(downstream=True)
    x, y, z = np.argsort(core.problem.high)
    rows = [
        ("x", messages.tree_cost[x, :2]),
        ("z", messages.tree_cost[z]),
        ("y", messages.belief[y, :3]),
        ("z", messages.belief[z]),
    ]
    for name, figures in rows:
        assert f"| {name} | {' | '.join(f'{figure:.1f}' for figure in figures)} |" in page
    up = messages.sweep(downstream=False)
    for words in (f"first bound is {core.bound:.1f}", f"the bound is {down:.1f}", f"and gives {up:.1f}"):
        assert words in page
