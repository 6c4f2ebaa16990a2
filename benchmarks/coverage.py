"""How often the 95% intervals of `meio simulate` hold the true service, on stages whose service is known exactly.

Give the number of runs for each case; by default 1,000.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import stats

import meio
from benchmarks.measuring import Scorecard
from meio.model.inventory.plan_figures import with_base_stocks
from meio.simulation.estimating import Findings
from meio.simulation.policy import Policy
from meio.simulation.replications import Batch, run_batch
from meio.simulation.system import Rules, System

FEWEST_JUDGED = 200


@dataclass(frozen=True)
class Case:
    name: str
    distribution: str
    mean: float
    sd: float
    lead_time: int
    base_stock: float
    periods: int = 1000
    replications: int = 8

    def demand_over(self, periods: int):
        mean, variance = periods * self.mean, periods * self.sd**2
        if self.distribution == "normal":
            return stats.norm(mean, variance**0.5)
        if self.distribution == "gamma":
            return stats.gamma(mean**2 / variance, scale=variance / mean)
        if self.distribution == "poisson":
            return stats.poisson(mean)
        return stats.nbinom(mean**2 / (variance - mean), mean / variance)

    def backorders(self, periods: int) -> float:
        demand = self.demand_over(periods)
        if self.distribution in ("normal", "gamma"):
            return demand.expect(lambda units: units - self.base_stock, lb=self.base_stock)
        return demand.sf(np.arange(self.base_stock, self.base_stock + 100_000)).sum()

    def exact(self) -> tuple[float, float]:
        """The cycle service and the fill rate."""
        missed = self.backorders(self.lead_time + 1) - self.backorders(self.lead_time)
        return self.demand_over(self.lead_time + 1).cdf(self.base_stock), 1 - missed / self.mean


CASES = [
    Case("normal, 100 a period", "normal", 100, 20, 2, 357),
    Case("the same at 99.5%", "normal", 100, 20, 2, 389),
    Case("the same at 70%", "normal", 100, 20, 2, 318),
    Case("normal, a lead time of 30", "normal", 100, 20, 30, 3283),
    Case("gamma, a deviation of 3 times the mean", "gamma", 10, 30, 2, 200),
    Case("Poisson, 1 a period", "poisson", 1, 1, 2, 6),
    Case("Poisson, 1 in 10 periods", "poisson", 0.1, 0.1**0.5, 4, 2),
    Case("Poisson, 1 in 100", "poisson", 0.01, 0.1, 10, 1),
    Case("the same, 8 x 10,000 periods", "poisson", 0.01, 0.1, 10, 1, 10_000),
    Case("Poisson, 1 in 1,000", "poisson", 0.001, 0.001**0.5, 50, 1),
    Case("the same, 32 x 50,000 periods", "poisson", 0.001, 0.001**0.5, 50, 1, 50_000, 32),
    Case("lumps, 1 sale in 14 periods", "negative_binomial", 0.3, 1.8, 2, 12),
    Case("lumps, 1 sale in 630", "negative_binomial", 0.02, 1, 2, 71),
    Case("the same, 32 x 50,000 periods", "negative_binomial", 0.02, 1, 2, 71, 50_000, 32),
]


def runs_of(case: Case, runs: int) -> Findings:
    """Independent runs, as the stages of one network."""
    columns = {"lead_time": case.lead_time, "holding_cost": 1, "demand_mean": case.mean, "fill_rate": 0.95}
    columns |= {"demand_distribution": case.distribution} | (
        {} if case.distribution == "poisson" else {"demand_sd": case.sd}
    )
    network = meio.Network([meio.Stage(f"Shop {number}", "Tea", **columns) for number in range(runs)])
    plan = with_base_stocks(network, meio.evaluate(network, {}), [(case.base_stock, case.base_stock)] * runs)
    system = System(network, Policy.of_plan(network, plan), Rules())
    batch = Batch(system, range(case.replications), 0, system.settling_time(), case.periods, system.position[:0])
    return Findings(network, system, [run_batch(batch)], case.periods)


def coverage(card: Scorecard, case: Case, runs: int) -> None:
    found, figures, is_met = runs_of(case, runs), [], True
    for one, exact in zip(
        (found.cycle_service_level("external"), found.fill_rate("external")), case.exact(), strict=True
    ):
        holds, is_rough = (one.low <= exact) & (exact <= one.high), one.saw_too_little
        groups = {"of the others": holds[~is_rough], "of the rough": holds[is_rough]}
        figures.append(
            f"{exact:.2%}: " + ", ".join(f"{of.mean():.1%} {name}" for name, of in groups.items() if len(of))
        )
        is_met &= (~is_rough).sum() < FEWEST_JUDGED or 0.93 <= holds[~is_rough].mean() <= 0.97
    measured = f"{is_rough.sum()} of {runs} rough; cycle service {figures[0]}; fill rate {figures[1]}"
    card.row(case.name, "93% to 97%", measured, bool(is_met))


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    scorecard = Scorecard()
    for each in CASES:
        coverage(scorecard, each, int(sys.argv[1]) if sys.argv[1:] else 1000)
    scorecard.finish()
