"""Describes what a release promises: all that a program can rely on, and what its stored files hold.

A promise is a line of text, and a later release keeps it by giving the same line. To record a release, run
``python tests/promises.py > tests/samples/promises-VERSION.txt`` with that release installed.
"""

import contextlib
import csv
import dataclasses
import hashlib
import inspect
import io
import json
import re
import shlex
import shutil
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import typer

import meio
from meio.cli.app import main, typer_app
from meio.study.bench.benchmark_report import latest_rows
from meio.study.bench.suite import load_suite
from meio.study.paper import optimisation, reproducing

SAMPLES = Path(__file__).parent / "samples"
EXAMPLE = "example:fill-rates"
CHANGES = "period,location,material,demand_mean\nweek 1,Retailer1,SKU1,1000\n"
SHOP = "shop.csv"
SHOP_TABLE = (
    "location,material,lead_time,holding_cost,demand_mean,demand_sd,cycle_service_level\nShop,Tea,1,1,9,2,0.8\n"
)
COMMANDS = [
    f"solve {EXAMPLE} -o plan.json -o plan.csv",
    f"solve {EXAMPLE} --solver highs --formulation mqc",
    f"sweep {EXAMPLE} --column moq --values 0,1 --jobs 1 -o sweep.json -o sweep.csv",
    "periods example:illustrative changes.csv --jobs 1 -o periods.csv",
    "simulate example:hybrid-dc --periods 20 -o simulation.json",
    f"simulate {EXAMPLE} --periods 20",
    f"export {EXAMPLE} -o model.nl",
    f"verify {EXAMPLE} plan.json",
    "check example:illustrative --points 1",
    f"check {EXAMPLE} --points 1 --solver none",
    f"bench {EXAMPLE} --formulations mqc --solvers builtin -o bench",
    "report bench",
    "solvers",
    "reproduce -o paper.md",
    "convert example:erp-export -o converted.json",
    f"tune {SHOP} --jobs 1 -o tuned.json -o tuned.csv",
    f"verify {SHOP} tuned.json",
    "solve example:bottleneck",
]
NETWORKS = ["network-v1", "network-v2", "network-v2-lanes"]
FAMILIES = ["serial", "distribution", "assembly", "layered", "dense", "pharma"]
SHARES = {"hybrid_share": 0.3, "fill_rate_share": 0.3, "moq_share": 0.3, "lead_time_variability": 0.2}


def signature(name, function):
    """Where each argument stands, its default, and which ones a call must give."""
    parameters = [
        each for each in inspect.signature(function).parameters.values() if not re.match("self$|_", each.name)
    ]
    for position, each in enumerate(parameters):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} in place {position}"
        yield f"{name} takes {each.name}" if each.kind is not each.VAR_KEYWORD else f"{name} takes any keyword"
        if each.default is not each.empty:
            is_plain = isinstance(each.default, str | int | float | tuple | None)
            yield f"{name} does without {each.name}" + (f", as {each.default!r}" if is_plain else "")
    needed = [each.name for each in parameters if each.default is each.empty and "VAR" not in each.kind.name]
    yield f"{name} needs {needed}"


def public_names():
    for name in meio.__all__:
        item = getattr(meio, name)
        yield f"meio.{name} exists"
        if inspect.isclass(item) and issubclass(item, BaseException):
            yield from (f"meio.{name} is a {base.__name__}" for base in item.__mro__)
        elif callable(item):
            yield from signature(f"meio.{name}", item)


def attributes(name, value, seen):
    """The attributes and methods of a result, and of the results within it. A class goes by where it is found."""
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from attributes(f"{name}[]", item, seen)
        return
    kind = type(value)
    if kind.__name__ in meio.__all__:
        name = kind.__name__
    if not kind.__module__.startswith("meio.") or (name, id(value)) in seen:
        return
    seen[name, id(value)] = value
    for member in dir(value):
        if member in ("__getitem__", "__iter__", "__len__", "__contains__"):
            yield f"{name} has {member}"
        elif not member.startswith("_") and (name, member) not in (("Network", "graph"), ("Network", "parameters")):
            yield f"{name} has {member}"
            if inspect.ismethod(item := getattr(value, member)):
                yield from signature(f"{name}.{member}", item)
            else:
                yield from attributes(f"{name}.{member}", item, seen)


def results():
    network, hybrid = meio.read(EXAMPLE), meio.read("example:hybrid-dc")
    plan = meio.solve(network)
    Path(SHOP).write_text(SHOP_TABLE)
    found = {
        "solve()": plan,
        "summarise()": meio.summarise(plan),
        "verify()": meio.verify(network, plan),
        "check()": meio.check(meio.read("example:illustrative"), points=1),
        "check(solver=None)": meio.check(network, solver=None, points=1),
        "reproduce()": meio.reproduce(),
        "sweep()": meio.sweep(network, "moq", [0]),
        "simulate()": meio.simulate(hybrid, periods=20, trace=[hybrid.stages[-1].key]),
        "list_solvers()": meio.list_solvers(),
        "tune()": meio.tune(meio.read(SHOP)),
        "summarise(bottleneck)": meio.summarise(meio.solve(meio.read("example:bottleneck"))),
        "read(bottleneck)": meio.read("example:bottleneck"),
    }
    seen = {}
    for name, result in found.items():
        yield from attributes(name, result, seen)
    yield from (
        f"the solver {solver.name} takes {name}" for solver in found["list_solvers()"] for name in solver.formulations
    )
    yield from (f"there is an example {name}" for name in meio.example_names())
    model = meio.formulate(network, "mqc")
    parts = "inbound_service_time service_time external_service_time net_lead_time safety_stock cost"
    yield from (f"formulate() has {name}" for name in parts.split() if hasattr(model, name))


def flags():
    program = typer.main.get_command(typer_app())
    for name, command in {"": program, **program.commands}.items():
        name = f"meio {name}".strip()
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"{name} takes {each.name} in place {position}" for position, each in enumerate(arguments))
        yield f"{name} needs {[each.name for each in command.params if each.required]}"
        for each in command.params:
            for flag in [*each.opts, *each.secondary_opts] if each not in arguments else []:
                yield f"{name} takes {flag} {'alone' if each.is_flag else 'with a value'}"
                yield from [f"{name} takes {flag} repeatedly"] * each.multiple
                yield from [f"{name} does without {flag}, as {each.default!r}"] * (not each.required)


def keys(name, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{name}.{key}"
            yield from keys(f"{name}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(f"{name}[]", item)


def outputs():
    """Exit codes, the keys of what commands print and write as JSON, and the columns of their CSV files."""
    Path("changes.csv").write_text(CHANGES)
    Path(SHOP).write_text(SHOP_TABLE)
    for command in COMMANDS:
        with contextlib.redirect_stdout(printed := io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            try:
                main([*shlex.split(command), "--json"])
            except SystemExit as stop:
                code = stop.code
        yield f"meio {command} exits {code}"
        yield from keys(f"meio {command.split()[0]} prints ", json.loads(printed.getvalue()))
    for path in Path().rglob("*.*"):
        text = path.read_text("utf-8-sig") if path.suffix in (".json", ".jsonl", ".csv") else ""
        if path.suffix == ".csv":
            yield from (f"{path.as_posix()} has the column {name}" for name in next(csv.reader(io.StringIO(text))))
        elif text:
            for document in text.splitlines() if path.suffix == ".jsonl" else [text]:
                yield from keys(f"{path.as_posix()} has ", json.loads(document))


def leaves(name, value):
    """Each figure and word in a result, with its place."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    if isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(f"{name}.{key}", item)
    elif isinstance(value, meio.Network):
        yield from leaves(
            name, {part: getattr(value, part) for part in ("stages", "bom", "settings", "lanes", "period")}
        )
    elif value is not None:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        yield f"{name} = {value:.9g}" if is_number else f"{name} = {value!r}"


def stored():
    """What is read from each sample, and the networks that seeds give."""
    networks = [stem + suffix for stem in NETWORKS for suffix in ("", ".json", ".xlsx")]
    for name in (*networks, "mapping-v1"):
        yield from leaves(name, meio.read(SAMPLES / name))
    for name in ("plan-v1.json", "plan-v1.csv", "plan-v2.json", "plan-v2.csv"):
        yield from leaves(name, meio.read_plan(SAMPLES / name))
    found = meio.verify(meio.read(SAMPLES / "network-v1.json"), SAMPLES / "names-v1.sol")
    yield from leaves("names-v1.sol", {"valid": found.is_valid, "claimed": found.claimed_cost, "cost": found.plan.cost})
    suite = load_suite([SAMPLES / "suite-v1.toml"], {}, {})
    sizes = {name: len(network) for name, network in suite.instances.items()}
    yield from leaves("suite-v1.toml", dataclasses.replace(suite, instances=sizes))
    shutil.copy(SAMPLES / "results-v1.jsonl", "results.jsonl")
    yield from leaves("results-v1.jsonl", latest_rows(Path()))
    columns = "location material supplier lead_time lead_time_sd holding_cost demand_mean demand_sd fill_rate moq"
    for family in FAMILIES:
        network = meio.generate_network(family, 30, 7, **SHARES)
        rows = [[getattr(stage, column) for column in columns.split()] for stage in network]
        rows += [[line.material, line.component, line.quantity] for line in network.bom]
        yield f"{family} with seed 7 is {hashlib.sha256(chr(10).join(leaves('', rows)).encode()).hexdigest()[:16]}"


PARTS = [public_names, results, flags, outputs, stored]


def promises(part):
    """One part's lines, each under the part's name."""
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
        mock.patch.object(reproducing, "_PARTS", [optimisation.table_4]),  # One table shows every key, and is quick.
    ):
        return {f"{part.__name__}: {line}" for line in part()}


if __name__ == "__main__":
    print(*(line for part in PARTS for line in sorted(promises(part))), sep="\n")
