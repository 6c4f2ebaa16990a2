"""Table 5 and Figures 11 and 12: the paper's plans, simulated."""

from __future__ import annotations

import statistics
from typing import Any

import numpy as np

from meio.model.network.network import Network
from meio.model.network.records import Stage, StageKey
from meio.report.plots import new_figure, plot_simulation
from meio.simulation.draws import LeadTimeDraws
from meio.simulation.simulating import simulate
from meio.simulation.simulation import Simulation
from meio.study.paper.cases import MOQ, PLANT, RAW1, RAW2, RETAILERS, scenario, solved
from meio.study.paper.comparison import Part, compare

_TABLE_5 = {
    1: [(100.0, "100, 100"), (100.0, "100, 100"), (96.3, "95.9, 96.8")],
    2: [(100.0, "99.9, 100"), (100.0, "99.9, 100"), (97.0, "96.4, 97.6")],
    3: [(99.8, "99.4, 100"), (99.8, "99.4, 100"), (97.9, "96.9, 98.9")],
}
_GROUPS = {"raw materials": [RAW1, RAW2], "plant SKU1": [PLANT], "retailers": RETAILERS}


def _simulated(number: int, draws: LeadTimeDraws = "unbiased") -> Simulation:
    network = scenario(number)
    return simulate(
        network,
        solved(network),
        periods=1000,
        replications=8,
        lost_sales=True,
        lead_time_draws=draws,
        trace=RETAILERS[1:2],
    )


def _mean_service(simulation: Simulation, keys: list[StageKey]) -> tuple[float, float, float]:
    """The stages' mean service in percent, and the mean ends of their intervals."""
    estimates = [
        getattr(service, simulation[key].measure) for key in keys for service in simulation[key].streams.values()
    ]
    mean, low, high = (
        100 * statistics.fmean(getattr(one, end) for one in estimates) for end in ("mean", "low", "high")
    )
    return mean, low, high


def table_5() -> Part:
    """The service of the three scenarios."""
    rows = []
    for number, printed in _TABLE_5.items():
        unbiased, rounded_up = _simulated(number), _simulated(number, "up")
        for (group, keys), (value, interval) in zip(_GROUPS.items(), printed, strict=True):
            mean, low, high = _mean_service(unbiased, keys)
            reason = f"another simulator: printed [{interval}], ours [{low:.1f}, {high:.1f}]; "
            reason += "with lead times rounded up, {:.1f} [{:.1f}, {:.1f}]".format(*_mean_service(rounded_up, keys))
            rows.append(compare("Table 5", f"{number}, {group}", value, mean, 1, reason))
    text = (
        "Percent: cycle service in scenario 1, fill rate in 2 and 3. Our plans for Table 4, with lost sales, over 8 "
        "replications of 1,000 weeks. The paper steps in days and rounds lead times up to a day, adding half a day. "
        "We step in weeks, where rounding up adds half a week, so ours are rounded without bias. "
        "A group's interval is the mean of its stages' intervals."
    )
    return Part("Table 5", text, rows)


def _single_stage(variation: float, target: dict[str, Any]) -> Stage:
    demand: dict[str, Any] = {"demand_mean": 100, "demand_sd": 100 * variation}
    return Stage(str(variation), str(target), lead_time=2, holding_cost=1, **demand, **target)


def figure_11() -> Part:
    """Single stages, target against result."""
    targets, variations = (0.7, 0.8, 0.9, 0.95, 0.98), (0.2, 0.45, 0.66, 0.96)
    figure, panels = new_figure(1, 2)
    rows = []
    for axes, measure in zip(panels, ("cycle_service_level", "fill_rate"), strict=True):
        network = Network(_single_stage(variation, {measure: target}) for variation in variations for target in targets)
        simulation = simulate(network, solved(network), periods=4000, lost_sales=True)
        found = (
            np.array([_mean_service(simulation, [stage.key]) for stage in network]).reshape(len(variations), -1, 3)
            / 100
        )
        axes.plot(targets, targets, color="grey", label="target")
        for variation, (mean, low, high) in zip(variations, found.transpose(0, 2, 1), strict=True):
            axes.plot(targets, mean, "o-", markersize=3, label=f"CV {variation}")
            axes.fill_between(targets, low, high, alpha=0.2)
        name = measure.replace("_", " ")
        axes.set(xlabel=f"target {name}", ylabel="simulated")
        axes.legend(frameon=False)
        reason = "the paper's cases are in a supplement that we do not have"
        rows.append(
            compare(
                "Figure 11",
                f"{name}: largest shortfall",
                0.02,
                (np.array(targets) - found[:, :, 0]).max(),
                3,
                reason,
            )
        )
    text = (
        "Cases of our own: a lead time of 2, the quadratic loss, lost sales. Service is above a low target, because a "
        "lost sale leaves stock for the next period, and because k cannot go below 0."
    )
    return Part("Figure 11", text, rows, figure)


def figure_12() -> Part:
    """Retailer 2 under the MOQ."""
    simulation, key = _simulated(3), RETAILERS[1]
    figure, (axes,) = new_figure()
    plot_simulation(simulation, key, axes, periods=120)
    orders = np.count_nonzero(np.diff(simulation.traces[key].inventory_position) > 0)
    reason = f"another simulator; the MOQ over mean demand is {MOQ / (scenario(3)[key].demand_mean or 1):.1f}"
    rows = [compare("Figure 12", "weeks between orders", 7, simulation.periods / orders, 1, reason)]
    return Part("Figure 12", "Retailer 2 in scenario 3: the first 120 weeks of one replication.", rows, figure)
