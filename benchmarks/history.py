"""Times reading a long history of demand: ``python -m benchmarks.history``."""

import datetime
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import meio
from benchmarks.measuring import Scorecard, in_fresh_process

STREAMS, LOCATIONS, WEEKS = 50_000, 100, 100
MOST_SECONDS, MOST_MB = 60, 2000


def write_export(folder: Path, streams: int, layout: str) -> float:
    """Write a stage for each stream, and 100 weeks of sales. Return the sum of the streams' mean demands."""
    random = np.random.default_rng(0)
    names = [f"Store {number % LOCATIONS:03},SKU-{number // LOCATIONS:06}" for number in range(streams)]
    sales = random.poisson(random.lognormal(4, 1, streams), (WEEKS, streams)).astype(float)
    mondays = [datetime.date(2024, 1, 1) + datetime.timedelta(weeks=week) for week in range(WEEKS)]
    (folder / "settings.csv").write_text("setting,value\nperiod,week\n")
    stages = "".join(f"{name},2,1,0.95\n" for name in names)
    (folder / "stages.csv").write_text(f"location,material,lead_time,holding_cost,cycle_service_level\n{stages}")
    with (folder / "history.csv").open("w") as file:
        if layout == "wide":
            file.write(f"location,material,{','.join(map(str, mondays))}\n")
            for name, row in zip(names, sales.T.astype(int).tolist(), strict=True):
                file.write(f"{name},{','.join(map(str, row))}\n")
        elif layout == "long":
            file.write("date,location,material,quantity\n")
            for monday, row in zip(mondays, sales.astype(int).tolist(), strict=True):
                file.writelines(f"{monday},{name},{sold}\n" for name, sold in zip(names, row, strict=True))
        else:
            # The hard case: no two figures are alike, so each is held and read on its own.
            sales += random.random(sales.shape)
            file.write("date,location,material,quantity,forecast\n")
            for monday, row in zip(mondays, sales.tolist(), strict=True):
                day = f"{monday:%d/%m/%Y}"
                file.writelines(
                    f"{day},{name},{sold:.6f},{sold * 1.1:.6f}\n" for name, sold in zip(names, row, strict=True)
                )
    return float(sales.sum() / WEEKS)


def read(folder: Path) -> dict[str, Any]:
    """Time `meio.read`, from the files to a checked network."""
    warnings.simplefilter("ignore", meio.MeioWarning)
    start = time.perf_counter()
    network = meio.read(folder)
    return {"seconds": time.perf_counter() - start, "demand": sum(stage.demand_mean for stage in network)}


def main() -> None:
    """Print the table."""
    card, first = Scorecard(), None
    runs = [(STREAMS // 4, "long"), (STREAMS // 2, "long"), (STREAMS, "long"), (STREAMS, "wide")]
    for streams, layout in [*runs, (STREAMS, "long, with forecasts, all figures distinct")]:
        with tempfile.TemporaryDirectory() as folder:
            demand = in_fresh_process(_written, Path(folder), streams, layout)["demand"]
            found = in_fresh_process(read, Path(folder))
        rows = streams * WEEKS
        first = first or found["seconds"] / rows
        is_linear = layout != "long" or found["seconds"] / rows < 1.5 * first
        card.row(
            f"{rows:,} quantities, {streams:,} streams, {layout}",
            f"{MOST_SECONDS} s, {MOST_MB:,} MB",
            f"{found['seconds']:.1f} s ({found['seconds'] / rows * 1e6:.1f} s a million), {found['mb']:,.0f} MB",
            is_linear
            and found["seconds"] < MOST_SECONDS
            and found["mb"] < MOST_MB
            and np.isclose(found["demand"], demand),
        )
    card.finish()


def _written(folder: Path, streams: int, layout: str) -> dict[str, Any]:
    """In a process of its own, so that its memory is not counted."""
    return {"demand": write_export(folder, streams, layout)}


if __name__ == "__main__":
    main()
