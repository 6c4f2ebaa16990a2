"""Short jobs beside another release: start-up, the Willems chains, and the simulator.

Give the Python of an environment that has the other release. The two take turns, and each figure is a median.
Words after it pick the jobs whose names hold them.
"""

import statistics
import subprocess
import sys
import time

from benchmarks.measuring import Scorecard, data_folder

RUNS = 7
IN_PYTHON = """
import sys, time, warnings, meio
warnings.simplefilter("ignore")
networks, run = [meio.read(path).with_settings({settings}) for path in sys.argv[1:]], meio.{function}
started = time.perf_counter()
for network in networks:
    run(network)
print(time.perf_counter() - started)
"""


def seconds(python: str, arguments: list[str]) -> float:
    """Of the whole process; or, for a script, those that it prints."""
    started = time.perf_counter()
    printed = subprocess.run([python, "-P", *arguments], capture_output=True, text=True, check=True).stdout
    return float(printed) if arguments[0] == "-c" else time.perf_counter() - started


def jobs() -> dict[str, tuple[list[str], float]]:
    """Each job's arguments, and the most that it may take as a share of the other release's time."""
    chains = [str(data_folder() / "willems2008" / f"{number:02}.xml") for number in range(1, 39)]

    def calling(function: str, paths: list[str], settings: str = "") -> list[str]:
        return ["-c", IN_PYTHON.format(function=function, settings=settings), *paths]

    return {
        "`meio --help`": (["-m", "meio", "--help"], 1.1),
        "`meio solve example:illustrative`": (["-m", "meio", "solve", "example:illustrative"], 1.1),
        "`meio solve` on chain 38": (["-m", "meio", "solve", chains[-1], "--fixed-lead-times"], 1.1),
        "`meio.solve` on the 38 chains, fixed lead times": (calling("solve", chains, "fixed_lead_times=True"), 1.1),
        "the same with random lead times": (calling("solve", chains), 1.1),
        "`meio.simulate` on chain 38": (calling("simulate", chains[-1:]), 1 / 3),
        "`meio simulate` on chain 38": (["-m", "meio", "simulate", chains[-1]], 1 / 3),
    }


def compare(card: Scorecard, other: str, wanted: list[str]) -> None:
    for name, (arguments, most) in jobs().items():
        if wanted and not any(word in name for word in wanted):
            continue
        runs = [[seconds(python, arguments) for python in (sys.executable, other)] for _ in range(RUNS)]
        ours, theirs = map(statistics.median, zip(*runs, strict=True))
        measured = f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} times"
        card.row(name, f"{most:.2f} times", measured, ours <= most * theirs)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    compare(scorecard := Scorecard(), sys.argv[1], sys.argv[2:])
    scorecard.finish()
