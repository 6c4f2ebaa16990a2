"""Whether Ipopt and Bonmin finish on exported .nl files with their default options, and `verify` accepts the result.

python -m benchmarks.local_programs [--chains N] [--seconds S]
"""

import argparse
import itertools
import os
import subprocess
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import meio

EXAMPLES = ("illustrative", "fill-rates", "hybrid-dc", "multi-level", "erp-export", "bottleneck", "spare-parts")
CONTINUOUS, WITH_INTEGERS = ("mnl1", "mnl2", "mqc"), ("gdp", "gdp-hull", "milp", "milp-cells")


def cases(chains: int) -> Iterator[tuple[str, str, meio.Network, tuple[str, ...]]]:
    """Each group, name and network, with the formulations to try."""
    for name in EXAMPLES:
        yield "examples", name, meio.read(f"example:{name}"), CONTINUOUS + WITH_INTEGERS
    for family, seed in itertools.product(("serial", "assembly", "distribution", "layered"), (3, 4)):
        mixed = {"fill_rate_share": 0.5, "hybrid_share": 0.3, "lead_time_variability": 0.2} if seed % 2 else {}
        yield "generated", f"{family}-{seed}", meio.generate_network(family, 40, seed, **mixed), CONTINUOUS
    for path in sorted(Path(os.environ["MEIO_DATA"], "willems2008").glob("*.xml"))[:chains]:
        yield "Willems", path.stem, meio.read(path), ("mnl1", "mqc")  # With no fill rates, mnl2 is mnl1.


def outcome(program: str, network: meio.Network, model: Path, seconds: float) -> str:
    """What the program and `verify` say."""
    (solution := model.with_suffix(".sol")).unlink(missing_ok=True)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    try:
        command = [program, model.name, "-AMPL"]
        subprocess.run(command, cwd=model.parent, env=environment, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return "out of time"
    verdict = solution.read_text().split("Options")[0].split(":")[-1].strip() if solution.exists() else "no file"
    if "Optimal" not in verdict:
        return verdict
    return "".join(meio.verify(network, solution, time_limit=0).violations[:1]) or "solved"


def main() -> None:
    """Print each failure, and the counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=60)
    arguments, counts = parser.parse_args(), Counter[tuple[str, ...]]()
    warnings.simplefilter("ignore", meio.MeioWarning)
    with tempfile.TemporaryDirectory() as folder:
        for group, name, network, formulations in cases(arguments.chains):
            for formulation in formulations:
                try:
                    model = meio.export(network, Path(folder, "model.nl"), formulation)[0]
                except meio.UnsupportedError:
                    continue
                is_continuous = formulation in CONTINUOUS and not network.settings.whole_periods
                for program in ("ipopt", "bonmin") if is_continuous else ("bonmin",):
                    counts[group, program, found := outcome(program, network, model, arguments.seconds)] += 1
                    if found != "solved":
                        print(name, formulation, program, found, flush=True)
    for key, count in sorted(counts.items()):
        print(*key, count, sep=" | ")


if __name__ == "__main__":
    main()
