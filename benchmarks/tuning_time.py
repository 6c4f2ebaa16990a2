"""How long `meio tune` takes at a company's scale, as whole commands on two cores.

Give one of:
  time FOLDER [ROW...]   times each tuning, and saves its plan in the folder
  judge FOLDER [ROW...]  simulates those plans on another seed
  rules                  times and judges the 28 networks with lost sales and with shared stock
"""

import statistics
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import meio
from benchmarks.measuring import Scorecard, whole_command
from benchmarks.tuning import JUDGE, NETWORKS, PHARMA, judged, source_of

CHAIN_38 = "willems2008/38.xml"


class Row(NamedTuple):
    """A network, or the stages of a generated one; the flags; and the targets."""

    source: str | int
    flags: tuple[str, ...]
    seconds: float
    mb: float = 2000
    share_missed: float = 0.03


ROWS = {
    "chain-38": Row(CHAIN_38, (), 90),
    "pharma-12800": Row("generated/pharma-12800", (), 300),
    "pharma-12800-in-300-s": Row("generated/pharma-12800", ("--time-limit", "300"), 320),
    "pharma-12800-in-60-s": Row("generated/pharma-12800", ("--time-limit", "60"), 75, share_missed=0.1),
    "pharma-100000": Row(100_000, (), 1800, 4000),
    "pharma-250": Row(PHARMA, (), 120),
    "pharma-250-lost-sales": Row(PHARMA, ("--lost-sales",), 120),
    "pharma-250-shared-stock": Row(PHARMA, ("--shared-stock",), 120),
    "hybrid-dc": Row("example:hybrid-dc", (), 20),
    "hybrid-dc-lost-sales": Row("example:hybrid-dc", ("--lost-sales",), 20),
    "hybrid-dc-shared-stock": Row("example:hybrid-dc", ("--shared-stock",), 20),
}


def times(card: Scorecard, folder: Path, names: list[str]) -> None:
    folder.mkdir(exist_ok=True)
    for name in names:
        row = ROWS[name]
        if isinstance(row.source, str):
            source = source_of(row.source)
        elif not Path(source := str(folder / f"pharma-{row.source}.json")).exists():
            meio.write_network(meio.generate_network("pharma", row.source), source)
        flags = *row.flags, "--lead-time-rounding", "up", "--jobs", 2, "-o", folder / f"{name}-plan.json"
        seconds, mb, line = whole_command("tune", source, *flags)
        is_met = seconds <= row.seconds and mb <= row.mb and "customer streams" in line
        card.row(name, f"{row.seconds} s, {row.mb:,} MB", f"{seconds:.1f} s, {mb:,.0f} MB; {line}", is_met)


def judge_saved(card: Scorecard, folder: Path, names: list[str]) -> None:
    """The larger the network, the shorter the run."""
    warnings.simplefilter("ignore", meio.MeioWarning)
    for name in names:
        plan, allowed = meio.read_plan(folder / f"{name}-plan.json"), ROWS[name].share_missed
        judge = JUDGE | ({"replications": 16} if len(plan) >= 5000 else {})
        judge |= {"periods": 1000, "replications": 8} if len(plan) >= 50_000 else {}
        rules = {"lost_sales": plan.tuning.lost_sales, "shared_stock": plan.tuning.shared_stock}
        found = judged(plan.network, plan, judge | rules)
        gaps = np.array(found["gaps"])
        measured = (
            f"{found['missed']} of {len(gaps)} miss; worst {100 * gaps.min():.2f}, median {100 * np.median(gaps):+.2f} "
            f"points; cost {found['cost']:,.0f}"
        )
        card.row(name, f"{allowed:.0%} miss", measured, found["missed"] <= allowed * len(gaps))


def other_rules(card: Scorecard, folder: Path) -> None:
    """Each rule's time over that of the same network with neither, and the service that it delivers."""
    warnings.simplefilter("ignore", meio.MeioWarning)
    path, results = folder / "plan.json", {"lost_sales": [], "shared_stock": []}
    for name in NETWORKS:
        command = "tune", source_of(name), "--whole-periods", "--lead-time-rounding", "up", "--jobs", 2, "-o", path
        plain = whole_command(*command)[0]
        for rule, found in results.items():
            ratio = whole_command(*command, f"--{rule.replace('_', '-')}")[0] / plain
            plan = meio.read_plan(path)
            found.append(last := judged(plan.network, plan, JUDGE | {rule: True}) | {"ratio": ratio})
            figures = f"{last['missed']} miss, worst {100 * min(last['gaps']):.2f} points, cost {last['cost']:,.0f}"
            print(f"{name}, {rule}: {ratio:.1f} times {plain:.1f} s; {figures}", file=sys.stderr, flush=True)
    for rule, found in results.items():
        ratios, gaps = [one["ratio"] for one in found], np.concatenate([one["gaps"] for one in found])
        measured = f"median {statistics.median(ratios):.1f}, most {max(ratios):.1f}; {sum(r > 3 for r in ratios)} over"
        card.row(f"{rule}: time", "3 times", measured, max(ratios) <= 3)
        missed = sum(one["missed"] for one in found)
        measured = f"{missed} of {len(gaps)} miss; worst {100 * gaps.min():.2f} points"
        card.row(f"{rule}: service", "2% miss", measured, missed <= 0.02 * len(gaps))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["time", folder_name, *rows]:
            times(scorecard := Scorecard(), Path(folder_name), rows or list(ROWS))
        case ["judge", folder_name, *rows]:
            judge_saved(scorecard := Scorecard(), Path(folder_name), rows or list(ROWS))
        case ["rules"]:
            with tempfile.TemporaryDirectory() as folder_name:
                other_rules(scorecard := Scorecard(), Path(folder_name))
        case _:
            sys.exit(__doc__)
    scorecard.finish()
