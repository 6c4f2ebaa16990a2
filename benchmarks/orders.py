"""The cost of meio's orders, against known optima and a public contest; and their time on a large company.

python -m benchmarks.orders lost-sales        Zipkin's 16 instances
python -m benchmarks.orders serial            lines with a cost for waiting, against Clark and Scarf's optimum
python -m benchmarks.orders warehouse         one warehouse and 3 to 50 stores
python -m benchmarks.orders vn2 [DATE ...]    the VN2 challenge, on the windows that begin on these dates
python -m benchmarks.orders scale [STREAMS]   the whole command, on so many generated streams and on a tenth of them
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import poisson

import meio
from benchmarks.measuring import Scorecard, data_folder, whole_command
from benchmarks.real_sales import write_company
from meio.planning.backtesting.policies import POLICIES, Origin
from meio.planning.service_times import without_waits
from meio.simulation.playback import play
from meio.simulation.system import Rules, System

PER_PERIOD = {"holding_cost_per": "period"}
ZIPKIN = {
    4: (4.04, 4.40, 4.60, 4.73),
    9: (5.44, 6.09, 6.53, 6.84),
    19: (6.68, 7.66, 8.36, 8.89),
    39: (7.84, 9.11, 10.04, 10.79),
}
"""By the cost of a lost sale, the optimum for lead times of 1 to 4 (Zipkin, 2008, Tables 3 and 4)."""
CAPPED_BASE_STOCK = {3: 5.54, 5: 5.23, 10: 5.70, 20: 5.79, 30: 5.51, 50: 5.34}
"""By the number of stores, the cost for each store and period."""
WINDOWS = ("2023-04-17", "2023-07-31", "2023-11-13", "2024-02-19")


def tuned_cost(network: meio.Network, lost_sales: bool) -> float:
    """On other random numbers than the search and its check saw."""
    plan = meio.tune(network, lost_sales=lost_sales)
    cost = meio.simulate(network, plan, periods=2000, replications=256, seed=7, lost_sales=lost_sales).total_cost
    assert cost
    return cost.mean


def lost_sales() -> None:
    card, gaps = Scorecard(), []
    for price, optima in ZIPKIN.items():
        for lead_time, optimum in enumerate(optima, 1):
            demand = {"demand_mean": 5, "demand_distribution": "poisson", "shortage_cost": price}
            shop = meio.Stage("Shop", "Tea", lead_time=lead_time, holding_cost=1, **demand)  # type: ignore[arg-type]
            gaps.append(tuned_cost(meio.Network([shop], settings=PER_PERIOD), True) / optimum - 1)
            card.row(f"cost {price}, lead time {lead_time}", "1.5%", f"{gaps[-1]:.2%}", gaps[-1] <= 0.015)
    card.row("mean", "0.7%", f"{np.mean(gaps):.2%}", bool(np.mean(gaps) <= 0.007))
    card.finish()


def clark_scarf(
    lead_times: list[int], holding: list[float], price: float, mean: float, given: list[int] | None = None
) -> float:
    """The exact cost of a line with Poisson demand, listed from the customers up: the least, or at `given` levels."""
    levels, units = np.arange(-1000, 1500), np.arange(400)
    added = np.array(holding) - [*holding[1:], 0]
    periods = [lead_times[0] + 1, *lead_times[1:]]
    cost = (price + holding[0]) * (-levels).clip(min=0)
    for at, (own, span) in enumerate(zip(added, periods, strict=True)):
        cost = (own * levels + cost)[(np.arange(len(levels))[:, None] - units).clip(min=0)] @ poisson.pmf(
            units, mean * span
        )
        best = given[at] - levels[0] if given else len(units) + int(cost[len(units) :].argmin())
        cost[best:] = cost[best]
    return float(cost[-1] - mean * np.dot(holding[1:], periods[:-1]))


def serial() -> None:
    card, random = Scorecard(), np.random.default_rng(1000)
    for _ in range(8):
        length = int(random.integers(2, 6))
        lead_times = random.integers(1, 5, length).tolist()
        holding = np.cumprod([1, *random.uniform(0.3, 0.95, length - 1)]).round(2).tolist()
        price, mean = float(random.choice([3, 9, 39, 99])), float(random.choice([1, 4, 16]))
        demand = {"demand_mean": mean, "demand_distribution": "poisson", "shortage_cost": price}
        stages = [
            meio.Stage(
                f"S{at}",
                "Tea",
                supplier=f"S{at + 1}" if at + 1 < length else None,
                lead_time=lead_times[at],
                holding_cost=holding[at],
                **({} if at else demand),  # type: ignore[arg-type]
            )
            for at in range(length)
        ]
        found = np.ceil([stage.base_stock - 1e-7 for stage in meio.tune(meio.Network(stages, settings=PER_PERIOD))])
        cost = clark_scarf(lead_times, holding, price, mean, found.cumsum().astype(int).tolist())
        gap = cost / clark_scarf(lead_times, holding, price, mean) - 1
        card.row(f"lead times {lead_times}, cost {price:g}, demand {mean:g}", "1%", f"{gap:.2%}", gap <= 0.01)
    card.finish()


def warehouse() -> None:
    card, table = Scorecard(), pd.read_csv(data_folder() / "one-warehouse.csv")
    for count, reference in CAPPED_BASE_STOCK.items():
        stores, random = table[table.stores == count], np.random.default_rng([1000, count])
        names = [f"Store {store}" for store in stores.store]
        stages = stores[["lead_time", "holding_cost", "shortage_cost"]].assign(location=names, supplier="Warehouse")
        stages = pd.concat([stages, pd.DataFrame([{"location": "Warehouse", "lead_time": 3, "holding_cost": 0.3}])])
        sales = pd.DataFrame(_correlated(stores, random, 2000, 1)[:, :, 0], columns=names)
        sales["date"] = pd.date_range("1985-01-07", periods=len(sales), freq="7D")
        history = sales.melt("date", var_name="location", value_name="quantity").assign(material="Tea")
        tables = {"stages": stages.assign(material="Tea"), "history": history}
        network = meio.read(tables, settings={"period": "week", "whole_periods": True} | PER_PERIOD)

        # What a back-test would play from the history's end, on many runs of fresh demand.
        assert network.history
        rules = Rules(lost_sales=True)
        policy = POLICIES["schedule"](Origin(network, network.history, without_waits(network), 4, rules, 0))
        system, parameters = System(network, policy.held_still(), rules), network.parameters
        periods = play(system, np.arange(count), _correlated(stores, random, 430, 500), 30, 0, 500)
        costs = [parameters.holding_cost @ each.stock + parameters.shortage_cost @ each.short for each in periods]
        gap = np.mean(costs) / count / reference - 1
        card.row(f"{count} stores", "1%", f"{gap:.2%}", bool(gap <= 0.01))
    card.finish()


def _correlated(stores: pd.DataFrame, random: np.random.Generator, periods: int, runs: int) -> np.ndarray:
    """Demand by period, store and run, with a correlation of 0.5."""
    shocks = random.standard_normal((periods, len(stores), runs)) + random.standard_normal((periods, 1, runs))
    mean, deviation = (stores[name].to_numpy()[:, None] for name in ("demand_mean", "demand_sd"))
    return np.asarray((mean + deviation * shocks / 2**0.5).clip(min=0))


def vn2(*windows: str) -> None:
    card, total = Scorecard(), 0.0
    sales, in_stock = (
        pd.read_csv(data_folder() / "vn2-challenge" / name, dtype={"Store": str, "Product": str})
        .rename(columns={"Store": "location", "Product": "material"})
        .set_index(["location", "material"])
        for name in ("sales.csv", "in_stock.csv")
    )
    history = pd.DataFrame({"quantity": sales.stack(), "in_stock": in_stock[sales.columns].stack()})
    history = history.rename_axis(["location", "material", "date"]).reset_index()
    for first in windows or WINDOWS:
        total += (cost := _contest(sales, history, list(sales.columns).index(first)))
        card.row(f"from {first}", "", f"{cost:,.0f}", True)
    card.row("sum", "" if windows else "18,300", f"{total:,.0f}", bool(windows) or total <= 18_300)
    card.finish()


def _contest(sales: pd.DataFrame, history: pd.DataFrame, first: int) -> float:
    """Six orders, each from a run of `meio.recommend` on the weeks before it. The contest's rules are played here."""
    usual = sales.iloc[:, first - 13 : first].mean(axis=1).round()
    on_hand, due, cost = usual, [usual, usual], 0.0
    for week, date in enumerate(sales.columns[first : first + 8]):
        ordered = 0 * usual
        if week < 6:
            stages = on_hand.rename("on_hand").reset_index().assign(lead_time=2, holding_cost=0.2, shortage_cost=1)
            coming = [units.rename("quantity").reset_index().assign(due_in=at) for at, units in enumerate(due)]
            tables = {"stages": stages, "history": history[history.date < date], "open_orders": pd.concat(coming)}
            network = meio.read(tables, settings={"period": "week"} | PER_PERIOD)
            for order in meio.recommend(network, lost_sales=True).orders or ():
                ordered[order.key] = order.quantity
        left = on_hand + due[0] - sales[date]
        on_hand, due = left.clip(lower=0), [due[1], ordered]
        cost += (0.2 * on_hand + (on_hand - left)).sum() * (week >= 2)
    return cost


def scale(most: str = "50000") -> None:
    card = Scorecard()
    seconds = []
    for streams, is_priced in ((int(most) // 10, True), (int(most), True), (int(most), False)):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as results:
            write_stocked_company(Path(folder), streams, is_priced)
            flags = ["--orders", Path(results, "orders.csv"), "--holding-cost-per", "week"]
            took, mb, _ = whole_command("recommend", folder, *flags, *["--lost-sales"] * is_priced)
        seconds.append(took)
        work = f"{streams:,} streams, {'a shortage cost' if is_priced else 'a service level'}"
        card.row(work, "90 s, 3 GB", f"{took:.0f} s, {mb:,.0f} MB", took <= 90 and mb <= 3000)
    growth = seconds[1] / seconds[0]
    card.row("ten times the streams, a shortage cost", "12 times the time", f"{growth:.1f}", growth <= 12)
    card.finish()


def write_stocked_company(folder: Path, streams: int, is_priced: bool) -> None:
    """The generated company of the schedule's benchmark, with stock on hand and an open order at every stage."""
    write_company(folder, streams)
    stages, random = pd.read_csv(folder / "stages.csv"), np.random.default_rng(0)
    stages["on_hand"] = random.integers(0, 200, len(stages))
    if is_priced:
        stages["shortage_cost"] = (10 * stages.holding_cost).where(stages.pop("cycle_service_level").notna())
    stages.to_csv(folder / "stages.csv", index=False)
    coming = stages[["location", "material"]].assign(quantity=random.integers(1, 100, len(stages)), due_in=0)
    coming.to_csv(folder / "open_orders.csv", index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    commands = {"lost-sales": lost_sales, "serial": serial, "warehouse": warehouse, "vn2": vn2, "scale": scale}
    if sys.argv[1:2] == [] or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])  # type: ignore[operator]
