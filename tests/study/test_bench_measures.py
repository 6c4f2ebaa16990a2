"""The measures of a benchmark's report, against cases worked by hand."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meio.study.bench.audit import audited
from meio.study.bench.significance import Bootstrap, ratio_interval, wilcoxon
from tests.study.made_up_runs import records, row, sections_of

COURSE = [(1, None, 50), (2, 200, 50), (5, 125, 75), (9, 100, 75), (11, 100, 100)]


def test_the_integrals_of_a_proof():
    (run,) = audited([row("a", "scip", seconds=11, trajectory=COURSE)])
    assert run.first_plan_seconds == 2
    assert run.primal_integral == pytest.approx(2 * 1 + 3 * 0.5 + 4 * 0.2)
    assert run.primal_dual_integral == pytest.approx(2 * 1 + 3 * 0.75 + 4 * 0.4 + 2 * 0.25)


def test_a_local_solver_keeps_its_last_gap_until_the_limit_and_has_no_dual_integral():
    local = row("a", "ipopt", status="locally_optimal", cost=125, trajectory=[(3, 125, None)], is_global=False)
    (run,) = audited([local])
    assert (run.primal_integral, run.primal_dual_integral) == (pytest.approx(3 + 12 * 0.2), None)
    sections = sections_of([local, row("a", "scip", trajectory=COURSE)])
    assert "For ipopt there is no figure of primal dual integral." in sections["integrals"].text
    assert (sections["versus"].table, len(sections["versus-near"].table.rows)) == (None, 1)


def test_what_comes_after_the_limit_is_not_counted():
    (run,) = audited([row("a", "scip", status="time_limit", trajectory=[(5, 200, 0), (16, 100, 0)])])
    assert (run.primal_integral, run.primal_dual_integral) == (5 + 10 * 0.5, 15)


def test_a_run_that_times_out_is_near_from_when_its_plan_was_found():
    rows = [row("a", "scip", status="time_limit", seconds=14.9, trajectory=COURSE[:4])]
    assert records(rows, "summary")[0]["mean_seconds_to_near"] == pytest.approx(9)
    assert records(rows, "summary", tolerance=0.3)[0]["mean_seconds_to_near"] == pytest.approx(5)


def test_a_killed_run_scores_the_limit_and_a_solver_with_no_course_scores_nothing():
    killed = row("b", "scip", status="time_limit", cost=None, seconds=25)
    section = sections_of([row("a", "scip", trajectory=COURSE), killed, row("a", "glpk")])["integrals"]
    glpk, scip = section.table.to_records()
    assert scip["primal_integral"] == pytest.approx((4.3 + 15) / 2)
    assert scip["seconds_to_first_plan"] == pytest.approx(math.sqrt(3 * 16) - 1)
    assert glpk["primal_integral"] is None
    assert "For glpk there is no figure of seconds to first plan, seconds to near, primal integral" in section.text


def test_nodes_and_gaps():
    proven = row("a", "scip", nodes=0, root_bound=90, lower_bound=100)
    stopped = row("b", "scip", status="time_limit", nodes=990, root_bound=70, cost=125, lower_bound=75)
    assert list(records([proven, stopped], "search")[0].values())[2:] == pytest.approx([90, 0.2, 0.2, 0.4])


def test_the_virtual_best_takes_each_instances_winner():
    times = {("a", "scip"): 1, ("a", "baron"): 8, ("b", "scip"): 9, ("b", "baron"): 4}
    best = records([row(*names, seconds=seconds) for names, seconds in times.items()], "summary", shift=0)[-1]
    assert (best["solver"], best["solved"], best["mean_seconds"]) == ("virtual best", 2, pytest.approx(2))


def test_the_spread_over_seeds():
    times = {("a", 1): 1, ("a", 2): 2, ("b", 1): 4, ("b", 2): 99}
    rows = [row(name, "scip", seconds=seconds, seed=seed) for (name, seed), seconds in times.items()]
    (line,) = records(rows, "seeds", shift=0)
    assert (line["finished"], line["mean_seconds"]) == ((1, 2), pytest.approx((2, math.sqrt(30))))
    assert (line["median_spread"], line["largest_spread"]) == pytest.approx(((2 + 15 / 4) / 2, 15 / 4))


def rivals(first, second, seeds=1, **second_figures):
    """A time above the limit of 15 is a time-out."""
    return [
        row(
            f"i{at}", solver, status="optimal" if seconds <= 15 else "time_limit", seconds=seconds, seed=seed, **figures
        )
        for solver, times, figures in (("one", first, {}), ("two", second, second_figures))
        for at, seconds in enumerate(times)
        for seed in range(seeds)
    ]


def test_wilcoxon_by_hand_and_seeds_add_no_evidence():
    # The ranks are 1 to 6, and only rank 2 favours the first. Three of 64 patterns have a sum of 2 or less.
    first, second = [2, 1, 4, 5, 6, 7], [1, 3, 1, 1, 1, 1]
    (once,), (often,) = (records(rivals(first, second, seeds), "versus", shift=0) for seeds in (1, 10))
    assert (once["faster"], once["p"]) == ((1, 5), 2 * 3 / 64)
    assert once["ratio"] == pytest.approx((2 * 4 * 5 * 6 * 7 / 3) ** (1 / 6))
    assert (often["p"], often["interval"]) == (once["p"], pytest.approx(once["interval"]))


def test_two_time_outs_are_a_tie_however_long_each_overran():
    (line,) = records(rivals([16, 17, 18, 19, 20, 16], [30, 30, 30, 30, 30, 5]), "versus", shift=0)
    assert (line["solved"], line["faster"], line["p"]) == ((0, 1), (0, 1), 1)
    assert line["ratio"] == pytest.approx(3 ** (1 / 6))


def test_unequal_limits_are_cut_to_the_shorter():
    (line,) = records(rivals([9, 9, 1], [9, 9, 1], options={"time_limit": 3}), "versus")
    assert (line["solved"], line["ratio"], line["interval"]) == ((1, 1), 1, None)


@given(st.lists(st.integers(-4, 4), max_size=9))
def test_wilcoxon_equals_a_count_of_all_signs(differences):
    sizes = [abs(one) for one in differences if one]
    ranks = [sum(other < size for other in sizes) + (sizes.count(size) + 1) / 2 for size in sizes]
    seen = abs(sum(math.copysign(rank, one) for rank, one in zip(ranks, filter(None, differences), strict=True)))
    patterns = list(itertools.product((-1, 1), repeat=len(ranks)))
    as_far = sum(abs(sum(map(math.prod, zip(signs, ranks, strict=True)))) >= seen for signs in patterns)
    assert wilcoxon(np.array(differences, float)) == pytest.approx(as_far / len(patterns))


def test_the_interval_covers_the_true_ratio_as_often_as_it_says():
    random, covered = np.random.default_rng(1), 0
    for _ in range(400):
        second = random.lognormal(0, 2, 12)
        low, high = ratio_interval(3 * second * random.lognormal(0, 1, 12), second, 0, Bootstrap(resamples=500))
        covered += low <= 3 <= high
    assert 0.92 <= covered / 400 <= 0.98
