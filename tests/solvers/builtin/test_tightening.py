"""The bound from cycles, and the smooth minima that lead up to it."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

import meio
from meio.solvers.builtin import smoothing
from meio.solvers.builtin.clock import Clock
from meio.solvers.builtin.edges import Edges
from meio.solvers.builtin.layout import Layout
from meio.solvers.builtin.tightening import ranges
from meio.solvers.builtin.tightening.cycles import CycleFinder
from meio.solvers.builtin.tightening.triangles import Triangles
from meio.solvers.builtin.tightening.update_blocks import independent_blocks
from tests.solvers.builtin.methods import core_of, tightening_of, with_labels

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
RING = np.array([[0, 1, 2, 3, 0], [1, 2, 3, 4, 4]])


def bounds_of(network, steps, labels=(16, 10)):
    """The bound of message passing, that of tightening, and the optimum."""
    core = core_of(network, with_labels(labels))
    tightening = tightening_of(core, sweeps=60)
    first = tightening.bound
    for _ in itertools.islice(tightening.steps(), steps):
        pass
    return first, tightening.bound, meio.solve(network).cost


def test_cycles_close_most_of_the_gap_that_message_passing_leaves():
    network = meio.generate_network("layered", 40, 2, commonality=0.6)
    first, last, optimum = bounds_of(network, 300)
    assert first < 0.99 * optimum
    assert optimum - (optimum - first) / 3 < last <= optimum


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("counts", [(3, 2), (6, 4)])
def test_few_labels_give_a_valid_bound(seed, counts):
    network = meio.generate_network("layered", 24, seed, commonality=0.9, hybrid_share=0.3)
    _, last, optimum = bounds_of(network, 200, counts)
    assert 0.8 * optimum < last <= optimum


def test_a_time_limit_keeps_the_gain_of_the_round_that_it_cuts_short(monkeypatch):
    def bound_after_a_round_and_a_half(remaining):
        tightening = tightening_of(core_of(meio.generate_network("layered", 40, 2, commonality=0.6)), sweeps=60)
        for done, _ in enumerate(itertools.islice(tightening.steps(), 40)):
            monkeypatch.setattr(Clock, "remaining", remaining if done == 38 else np.inf)
        return tightening.bound

    optimum = meio.solve(meio.generate_network("layered", 40, 2, commonality=0.6)).cost
    assert bound_after_a_round_and_a_half(np.inf) < bound_after_a_round_and_a_half(1e-12) <= optimum


def test_borders_part_the_likely_values_and_move_one_at_a_time():
    allowed, is_used = np.arange(8) < [[8], [8], [2]], np.array([True, False, True])
    divided = ranges.Ranges(allowed, np.tile(np.where(np.arange(8) < 3, 0.0, -30), (3, 1)), (8, 3))
    divided.redraw(np.zeros(3, dtype=bool), is_used)
    assert divided.class_of_label.tolist() == [[0, 1, 2, 2, 2, 2, 2, 2], [0] * 8, [0] + [1] * 7]
    divided.chance[0] = divided.chance[0, ::-1]
    divided.redraw(is_used, is_used)
    assert np.isin(np.flatnonzero(np.diff(divided.class_of_label[0])), [0, 1]).tolist() == [True, False]


def test_the_small_tables_hold_the_least_cost_of_each_two_labels():
    core = core_of(meio.generate_network("layered", 24, 1, commonality=0.9, hybrid_share=0.3), with_labels((5, 3)))
    tightening, edges = tightening_of(core, sweeps=3), Edges.of(core)
    ledger, labels = tightening._ledger, tightening._ranges
    labels.redraw(np.zeros(len(edges.low), dtype=bool), np.ones(len(edges.low), dtype=bool))
    tables = ledger.edge_tables(np.ones(len(ledger.is_order), dtype=bool), labels)
    pairs = list(zip(edges.tail.tolist(), edges.head.tolist(), strict=True))
    assert 0 < ledger.is_order.sum() < len(tables)
    for edge, (tail, head) in enumerate(ledger.ends.T.tolist()):
        x, y = np.nonzero(ledger.allowed[tail, :, None] & ledger.allowed[head])
        if ledger.is_order[edge]:
            cost = np.where(x <= y, 0, np.inf)
        else:
            cost = edges.pair_costs(np.full(len(x), pairs.index((tail, head))), x * 1.0, y * 1.0)
        least, cell = np.full((5, 5), np.inf), (labels.label[tail, x], labels.label[head, y])
        np.minimum.at(least, cell, cost + ledger._moved[0, edge, x] + ledger._moved[1, edge, y])
        assert tables[edge] == pytest.approx(least, abs=1e-9 * core.cost)


@pytest.mark.parametrize("temperature", [0, 0.01])
def test_triangles_show_that_an_odd_ring_cannot_differ_everywhere(temperature):
    triangles, if_equal = Triangles(RING, np.arange(5), classes=2), np.tile(np.eye(2, dtype=np.float32), (5, 1, 1))
    triangles.add([0, 1, 2, 3, 4], 1.0, [1.0] * 5)
    triangles.arrange(np.ones(5))
    for _ in range(200):
        triangles.sweep(if_equal, temperature)
    around, lent = triangles.bound()
    assert len(triangles) == 3
    assert 0.97 < around + (if_equal - lent).min(axis=(1, 2)).sum() <= 1 + 1e-12


@pytest.mark.parametrize(("differing", "cycles"), [(5, [[0, 1, 2, 3, 4]]), (4, [])])
def test_only_a_ring_that_contradicts_itself_is_found(differing, cycles):
    chance = np.array([1 - np.eye(2)] * differing + [np.eye(2)] * (5 - differing), dtype=np.float32) / 2
    assert [sorted(cycle) for cycle, _ in CycleFinder(Clock()).find(RING, chance, np.ones(5), starts=3)] == cycles


def test_no_edge_lies_within_a_block():
    one, other = np.random.default_rng(0).integers(0, 100, (2, 400))
    one, other = one[one != other], other[one != other]
    load = np.bincount(np.append(one, other))
    block = independent_blocks(one, other, load, 50)
    assert (block[one] != block[other]).all()
    assert np.bincount(block, load).max() <= 50 + load.max()


@pytest.mark.parametrize("temperature", [1e-2, 3, 1e3])
def test_smooth_minima_hold_however_cold_it_is(temperature):
    random, core = np.random.default_rng(0), core_of(meio.generate_network("layered", 24, 1, commonality=0.9))
    for tables in Layout(Edges.of(core), Clock()).tables:
        far = random.uniform(0, 2000, tables.cost.shape[1::-1])
        warmth = np.full(len(far), temperature)
        exact = -temperature * logsumexp((tables.cost + far.T[:, :, None]) / -temperature, axis=0)
        assert smoothing.smooth_least(tables, far, warmth, 0) == pytest.approx(exact, abs=1e-5 * temperature)
        exact = -temperature * np.logaddexp.accumulate(far / -temperature, axis=1)
        assert smoothing.smooth_running_least(far, warmth) == pytest.approx(exact, abs=1e-3 * temperature)
