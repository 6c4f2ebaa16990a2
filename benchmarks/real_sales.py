"""`meio schedule` on real sales, against a yardstick that knows its safety factor in hindsight.

python -m benchmarks.real_sales service [SET ...]     service and cost, for both kinds of target
python -m benchmarks.real_sales targets [SET ...]     mixed targets, a lower one, other lead times, earlier years
python -m benchmarks.real_sales time                  whole commands on each set
python -m benchmarks.real_sales scale                 5,000 and 50,000 generated streams
python -m benchmarks.real_sales peer PYTHON [SET ...] statsforecast's forecasts, from an environment that has it
python -m benchmarks.real_sales peer-time PYTHON
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import meio
from benchmarks.measuring import Scorecard, data_folder, whole_command
from meio.model.history.history import Forecasts
from meio.planning.backtesting.past import as_known
from meio.planning.forecasting.exponential_smoothing import Forecaster

SETS = ("orange-juice", "vn2", "pasta", "stallion", "pbs", "raf")
PROTOCOL = {"week": {"last": 52, "warm_up": 13, "every": 4}, "month": {"last": 24, "warm_up": 6, "every": 1}}
FACTORS = (0.5, 1, 1.5, 2, 2.25, 2.5, 2.75, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10, 12)


def read(name: str) -> meio.Network:
    return meio.read(data_folder() / "sales" / name)


def with_target(network: meio.Network, everywhere: bool = False, **target: float) -> meio.Network:
    stages = [stage for stage in network if everywhere or stage.demand_mean is not None]
    return network.with_changes({stage.key: {"cycle_service_level": None, **target} for stage in stages})


def played(network: meio.Network, policy: str, **more: Any) -> Any:
    return meio.backtest(network, [policy], **PROTOCOL[network.period or ""] | more)[policy]


def yardstick(network: meio.Network, services: list[float]) -> list[float]:
    """The cost of `solve` on the last year or two, with the one safety factor that delivers each service."""
    curve, window = [], PROTOCOL[network.period or ""]["last"]
    network = network.with_changes(
        {each.key: {"demand_distribution": "normal"} for each in network if each.demand_mean}
    )
    for factor in FACTORS:
        outcome = played(with_target(network, everywhere=True, safety_factor=factor), "solve", window=window)
        curve.append((outcome.service, outcome.cost))
        if outcome.service > max(services):
            break
    # Where no factor is enough, the dearest that was tried understates the yardstick's cost.
    return np.interp(services, *np.transpose(curve)).tolist()


def launched(network: meio.Network) -> set[tuple[str, str]]:
    assert network.history
    earlier = network.history.laid_out()[:, : -PROTOCOL[network.period or ""]["last"]]
    return {key for key, sold in zip(network.history.keys, earlier, strict=True) if not sold.any()}


def service(names: list[str]) -> None:
    card, services, ratios, fills = Scorecard(), [], [], []
    for name in names:
        network = read(name)
        plain, ours = played(network, "solve"), played(network, "schedule")
        filled = played(with_target(network, fill_rate=0.95), "schedule")
        at_ours, at_target = yardstick(network, [ours.service, 0.95])
        services.append(ours.service)
        ratios.append(ours.cost / at_ours)
        fills.append(abs(filled.service - 0.95) <= 0.025)
        streams = sum(stream.service is not None for stream in ours.streams)
        measured = (
            f"{ours.service:.1%}, {ours.far_short} of {streams} streams over 5 points short; "
            f"solve {plain.service:.1%}, {plain.far_short}"
        )
        card.row(f"{name}: cycle service", "93.5% to 97.5%", measured, 0.935 <= ours.service <= 0.975)
        measured = f"{ratios[-1]:.2f}: {ours.cost:,.0f}; the yardstick costs {at_target:,.0f} at 95%"
        card.row(f"{name}: cost over the yardstick's", "1.0", measured, ratios[-1] <= 1)
        if new := launched(network):
            means = [
                np.mean(
                    [each.service for each in ours.streams if each.service is not None and (each.key in new) == is_new]
                )
                for is_new in (True, False)
            ]
            print(f"| {name}: {len(new)} launches while judged | | {means[0]:.1%}; the others {means[1]:.1%} | |")
        print(f"| {name}: fill rate | | {filled.service:.1%}; of all units {filled.fill_rate:.1%} | |", flush=True)
    card.row("mean cycle service", "94% to 96%", f"{np.mean(services):.1%}", abs(np.mean(services) - 0.95) <= 0.01)
    mean = float(np.exp(np.log(ratios).mean()))
    card.row("geometric mean of the cost", "0.73", f"{mean:.2f}", mean <= 0.73)
    card.row(
        "fill rate within 2.5 points", "all but one", f"{sum(fills)} of {len(fills)}", sum(fills) >= len(fills) - 1
    )
    card.finish()


def with_mixed_targets(network: meio.Network) -> meio.Network:
    """97% for the larger half of the streams, and 90% for the smaller."""
    streams = sorted((stage for stage in network if stage.demand_mean), key=lambda stage: -(stage.demand_mean or 0))
    targets = [0.97 if place < len(streams) / 2 else 0.9 for place in range(len(streams))]
    changes = zip(streams, targets, strict=True)
    return network.with_changes({stage.key: {"cycle_service_level": target} for stage, target in changes})


def with_other_lead_times(network: meio.Network) -> meio.Network:
    """Shorter upstream, and longer on the last leg."""
    upstream, last = {"Plant": 2, "DC": 1}, 3 if network.period == "week" else 2
    return network.with_changes({stage.key: {"lead_time": upstream.get(stage.location, last)} for stage in network})


def earlier(network: meio.Network) -> Any:
    """The periods before those that are usually judged; half as many, where they are over half of what is left."""
    assert network.history
    last = PROTOCOL[network.period or ""]["last"]
    left = network.history.calendar.length - last
    return played(as_known(network, network.history, left, None), "schedule", last=last // (1 + (2 * last > left)))


def targets(names: list[str]) -> None:
    trials = {
        "97% and 90%": lambda network: played(with_mixed_targets(network), "schedule"),
        "90%": lambda network: played(with_target(network, cycle_service_level=0.9), "schedule"),
        "other lead times": lambda network: played(with_other_lead_times(network), "schedule"),
        "earlier years": earlier,
    }
    card = Scorecard()
    for trial, play in trials.items():
        near = []
        for name in names:
            streams = [each for each in play(read(name)).streams if each.service is not None]
            means = {
                target: np.mean([each.service for each in streams if each.target == target])
                for target in sorted({each.target for each in streams}, reverse=True)
            }
            near.append(all(abs(mean - target) <= 0.02 for target, mean in means.items()))
            print(f"| {name}: {trial} | | {' and '.join(f'{mean:.1%}' for mean in means.values())} | |", flush=True)
        card.row(f"{trial}: within 2 points", "all but one", f"{sum(near)} of {len(near)}", sum(near) >= len(near) - 1)
    card.finish()


def times() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder:
        for name in SETS:
            source, last = data_folder() / "sales" / name, PROTOCOL[read(name).period or ""]["last"]
            for command, flags, limit in (("schedule", [], 10), ("backtest", ["--last", last], 60)):
                seconds, *_ = whole_command(command, source, *flags, "-o", Path(folder, "result.json"))
                card.row(f"{name}: {command}", f"{limit} s", f"{seconds:.1f} s", seconds <= limit)
    card.finish()


def write_company(folder: Path, streams: int) -> None:
    """Ten shops for each material, under a DC and a plant; three years of seasonal weeks, from fast to rare."""
    random, weeks = np.random.default_rng(0), np.arange(156)
    dates = (np.datetime64("2022-01-03") + 7 * weeks).astype(str)
    (folder / "settings.csv").write_text("setting,value\nperiod,week\n")
    with (folder / "stages.csv").open("w") as stages, (folder / "history.csv").open("w") as history:
        stages.write("location,material,supplier,lead_time,holding_cost,cycle_service_level\n")
        history.write(f"location,material,{','.join(dates)}\n")
        for material in range(streams // 10):
            stages.write(f"Plant,M{material},,6,0.5,\nDC,M{material},Plant,2,0.7,\n")
            season = 1 + random.uniform(0, 0.6) * np.cos(2 * np.pi * (weeks / 52 + random.random()))
            rates = random.lognormal(2, 1.2) * random.lognormal(0, 0.5, (10, 1)) * season * random.gamma(25, 0.04, 156)
            for shop, sold in enumerate(random.poisson(rates).tolist()):
                stages.write(f"S{shop},M{material},DC,1,1,0.95\n")
                history.write(f"S{shop},M{material},{','.join(map(str, sold))}\n")


def scale() -> None:
    card, seconds = Scorecard(), []
    for streams in (5_000, 50_000):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as results:
            write_company(Path(folder), streams)
            took, megabytes, _ = whole_command("schedule", folder, "-o", Path(results, "schedule.json"))
        seconds.append(took)
        card.row(
            f"{streams:,} streams",
            "600 s, 4 GB",
            f"{took:.0f} s, {megabytes:,.0f} MB",
            took <= 600 and megabytes <= 4000,
        )
    card.row(
        "ten times the streams", "12 times the time", f"{seconds[1] / seconds[0]:.1f}", seconds[1] <= 12 * seconds[0]
    )
    card.finish()


def ask_statsforecast(python: str, network: meio.Network, origins: list[int]) -> dict[str, Any]:
    """The forecasts by origin, stream and period ahead; and the seconds that they took."""
    assert network.history
    job = {"demand": network.history.laid_out().tolist(), "origins": origins, "year": network.history.calendar.year}
    job["ahead"] = 3 * PROTOCOL[network.period or ""]["warm_up"]
    command = [python, "-P", str(Path(__file__).with_name("statsforecast_side.py"))]
    return json.loads(
        subprocess.run(command, input=json.dumps(job), stdout=subprocess.PIPE, text=True, check=True).stdout
    )


def with_peer_forecasts(network: meio.Network, python: str) -> meio.Network:
    """An edition for every plan, from the year before the first on, so that these too have past errors."""
    history, protocol = network.history, PROTOCOL[network.period or ""]
    assert history
    length, every = history.calendar.length, protocol["every"]
    first = length - protocol["last"] - protocol["warm_up"]
    origins = [at for at in range(first % every, length, every) if at >= max(first - history.calendar.year, 12)]
    quantities = np.array(ask_statsforecast(python, network, origins)["forecasts"]).clip(min=0)
    edition, streams, steps = np.indices(quantities.shape).reshape(3, -1)
    made = np.array(origins)[edition]
    forecasts = Forecasts(streams, made + steps, quantities.ravel(), np.full(len(made), np.nan), made)
    return meio.Network(network.stages, period=network.period, history=replace(history, forecasts=forecasts))


def peer(python: str, names: list[str]) -> None:
    print("| set | meio's forecasts: service, cost over the yardstick's | statsforecast's |\n|---|---|---|")
    for name in names:
        network = read(name)
        outcomes = [played(each, "schedule") for each in (network, with_peer_forecasts(network, python))]
        costs = yardstick(network, [outcome.service for outcome in outcomes])
        cells = [f"{each.service:.1%}, {each.cost / cost:.2f}" for each, cost in zip(outcomes, costs, strict=True)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def peer_time(python: str) -> None:
    print("| set | seconds for one forecast of all streams: meio | statsforecast |\n|---|---|---|")
    for name in SETS:
        history = (network := read(name)).history
        assert history
        began = time.process_time()
        Forecaster(history, 52).ahead(history.calendar.length, 52)
        ours, theirs = time.process_time() - began, ask_statsforecast(python, network, [history.calendar.length])
        print(f"| {name} | {ours:.2f} | {theirs['seconds']:.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", meio.MeioWarning)
    match sys.argv[1:]:
        case ["service", *chosen]:
            service(chosen or list(SETS))
        case ["targets", *chosen]:
            targets(chosen or list(SETS))
        case ["time"]:
            times()
        case ["scale"]:
            scale()
        case ["peer", interpreter, *chosen]:
            peer(interpreter, chosen or list(SETS))
        case ["peer-time", interpreter]:
            peer_time(interpreter)
        case _:
            sys.exit(__doc__)
