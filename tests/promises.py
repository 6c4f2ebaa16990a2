"""Describes what a release promises: what its manual shows to a program, and what its stored files hold.

A promise is a subject and one word about it, such as ``meio.solve()`` and ``gap=1e-06``. The record,
tests/samples/promises.txt, lists them by subject. ``python -m tests.promises`` writes it anew for a release.
"""

import collections
import contextlib
import csv
import dataclasses
import functools
import hashlib
import inspect
import io
import json
import re
import shlex
import shutil
import tempfile
import textwrap
import warnings
from pathlib import Path

import typer

import meio
from meio.cli.app import main, typer_app
from meio.study.bench.benchmark_report import reported_rows
from meio.study.bench.suite import load_suite

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
RECORD = SAMPLES / "promises.txt"
LEGEND = """\
# What the manual of meio {} shows, by subject. tests/test_promises.py holds meio to it.
#   name       an argument, attribute, flag, key or column exists
#   name@2     it can be given in that place, counted from 0
#   name=3     its default, or the values that are read from a stored file
#   needs=a,b  a call has to give no more than these
# To break a promise on purpose, write it as ~~name~~, and give the upgrade step in CHANGELOG.md."""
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
    "convert example:erp-export -o converted.json",
    f"tune {SHOP} --jobs 1 -o tuned.json -o tuned.csv",
    f"verify {SHOP} tuned.json",
    "solve example:bottleneck",
    "schedule example:seasonal -o schedule.json --parameters parameters.csv",
    "backtest example:seasonal --jobs 1 -o backtest.json",
]
NETWORKS = ["network-v1", "network-v2", "network-v2-lanes"]
FAMILIES = ["serial", "distribution", "assembly", "layered", "dense", "pharma"]
SHARES = {"hybrid_share": 0.3, "fill_rate_share": 0.3, "moq_share": 0.3, "lead_time_variability": 0.2}
# Users get these as results and never build them, so their constructors are no promise.
RESULT_CLASSES = {"Plan", "StagePlan", "Schedule", "Backtest"}
# The pages use these words for other things. What lies behind them is meio's own.
INTERNALS = {"graph", "parameters", "account", "history"}


@functools.cache
def shown_names():
    """The words that the user's pages set as code, and those that are promised already."""
    for_contributors = {"development.md", "method.md", "benchmarks.md"}
    pages = [page for page in (ROOT / "docs").glob("*.md") if page.name not in for_contributors]
    text = "\n".join(page.read_text("utf-8") for page in [ROOT / "README.md", *pages])
    code = re.findall(r"(?s)```.*?```|`[^`]+`", text)
    return set(re.findall(r"\w+", " ".join([*code, RECORD.read_text("utf-8")])))


def is_shown(kind, member):
    """Whether a page names the member, or the API reference lists it under its class."""
    api = (ROOT / "docs" / "api.md").read_text("utf-8")
    entry = re.search(rf"\.{kind.__name__}\(\)\n((?:   :.*\n)*)", api)
    if member in shown_names() or (entry and "undoc-members" in entry[1]):
        return True
    if not entry and kind.__name__ not in meio.__all__:
        return False
    declared = inspect.getattr_static(kind, member, None)
    is_code = inspect.isfunction(declared) or isinstance(declared, property | functools.cached_property)
    return bool(declared.__doc__ if is_code else re.search(rf"(?m)^\s*{member}:|`{member}`", kind.__doc__))


def word(value):
    """A value as text with no space in it."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:.9g}" if is_number else re.sub(r"\s", "_", str(value))


def signature(subject, function):
    """Each argument with its place and its default, and the ones that a call must give."""
    parameters = [each for each in inspect.signature(function).parameters.values() if not each.name.startswith("_")]
    for position, each in enumerate(parameters):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield subject, "**" if each.kind is each.VAR_KEYWORD else "*"
            continue
        yield subject, each.name
        if each.kind is not each.KEYWORD_ONLY:
            yield subject, f"{each.name}@{position}"
        if isinstance(each.default, str | int | float):
            yield subject, f"{each.name}={word(each.default)}"
    needed = [each.name for each in parameters if each.default is each.empty and "VAR" not in each.kind.name]
    yield subject, f"needs={','.join(needed)}"


def public_names():
    for name in meio.__all__:
        item = getattr(meio, name)
        yield "meio", name
        if inspect.isclass(item) and issubclass(item, BaseException):
            yield from ((f"meio.{name} is a", base.__name__) for base in item.__mro__[1:-3])
        elif name not in RESULT_CLASSES:
            yield from signature(f"meio.{name}()", item)


def attributes(subject, value, seen):
    """The shown attributes and methods of a result, and of the results within it.

    A class outside ``meio.__all__`` goes by where it is found, so that it can be renamed.
    """
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from attributes(f"{subject}[]", item, seen)
        return
    kind = type(value)
    if kind.__name__ in meio.__all__:
        subject = kind.__name__
    if not kind.__module__.startswith("meio.") or (subject, id(value)) in seen:
        return
    seen[subject, id(value)] = value
    for member in dir(value):
        if member in ("__getitem__", "__iter__", "__len__"):
            yield subject, member
        elif not member.startswith("_") and member not in INTERNALS and is_shown(kind, member):
            yield subject, member
            if not inspect.ismethod(item := getattr(value, member)):
                yield from attributes(f"{subject}.{member}", item, seen)
            elif kind.__name__ in meio.__all__:
                yield from signature(f"{subject}.{member}()", item)


def results():
    network, hybrid, seasonal = (meio.read(name) for name in (EXAMPLE, "example:hybrid-dc", "example:seasonal"))
    plan, shop = meio.solve(network), meio.read(SHOP)
    tuned = meio.tune(shop.with_changes({stage.key: {"current_safety_stock": 10} for stage in shop}))
    found = {
        "solve()": plan,
        "summarise()": [meio.summarise(each) for each in (plan, tuned, meio.solve(meio.read("example:bottleneck")))],
        "verify()": meio.verify(network, plan),
        "check()": [
            meio.check(meio.read("example:illustrative"), points=1),
            meio.check(network, solver=None, points=1),
        ],
        "sweep()": [meio.sweep(network, "moq", [0])],
        "simulate()": [meio.simulate(hybrid, periods=20, trace=[hybrid.stages[-1].key])],
        "list_solvers()[]": meio.list_solvers(),
        "tune()": tuned,
        "schedule()": meio.schedule(seasonal),
        "backtest()": meio.backtest(seasonal),
    }
    seen = {}
    for subject, values in found.items():
        for value in values if isinstance(values, list | tuple) else [values]:
            yield from attributes(subject, value, seen)
    yield from ((f"solver {each.name}", name) for each in found["list_solvers()[]"] for name in each.formulations)
    yield from (("examples", name) for name in meio.example_names())
    model = meio.formulate(network, "mqc")
    parts = "inbound_service_time service_time external_service_time net_lead_time safety_stock cost"
    yield from (("formulate()", name) for name in parts.split() if hasattr(model, name))


def flags():
    """``--help`` is part of the manual, so every flag is a promise."""
    program = typer.main.get_command(typer_app())
    for name, command in {"": program, **program.commands}.items():
        subject = f"meio {name}".strip()
        yield subject, f"needs={','.join(each.name for each in command.params if each.required)}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from ((subject, f"{each.name}@{position}") for position, each in enumerate(arguments))
        for each in command.params:
            for flag in [*each.opts, *each.secondary_opts] if each not in arguments else []:
                yield subject, flag if each.is_flag else f"{flag}:{'values' if each.multiple else 'value'}"
                if not each.is_flag and each.default is not None:
                    yield subject, f"{flag}={word(each.default)}"


def keys(subject, value):
    """The keys of a JSON document that the pages name, under the path that leads to them."""
    if isinstance(value, dict):
        for key in value.keys() & shown_names():
            yield subject, key
            yield from keys(f"{subject}.{key}", value[key])
    elif isinstance(value, list):
        for item in value:
            yield from keys(f"{subject}[]", item)


def printed_by(command):
    """A command's exit code, and the keys of what it prints as JSON."""
    with contextlib.redirect_stdout(printed := io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            main([*shlex.split(command), "--json"])
        except SystemExit as stop:
            code = stop.code
    subject = f"meio {command.split()[0]} --json "
    yield subject, f"exit={code}"
    yield from keys(subject, json.loads(printed.getvalue()))


def outputs():
    """What commands print and write as JSON, and the columns of their CSV files."""
    Path("changes.csv").write_text(CHANGES)
    for command in COMMANDS:
        yield from printed_by(command)
    for path in Path().rglob("*.*"):
        text = path.read_text("utf-8-sig") if path.suffix in (".json", ".jsonl", ".csv") else ""
        if path.suffix == ".csv" and path.name not in (SHOP, "changes.csv"):
            yield from ((path.as_posix(), name) for name in next(csv.reader(io.StringIO(text))) if is_column(name))
        elif path.suffix != ".csv" and text:
            for document in text.splitlines() if path.suffix == ".jsonl" else [text]:
                yield from keys(f"{path.as_posix()} ", json.loads(document))


def is_column(name):
    return name.removeprefix("plan_") in shown_names()


def paper():
    yield from attributes("reproduce()", meio.reproduce(), {})
    yield from printed_by("reproduce -o paper.md")


def leaves(path, value):
    """Each figure and word in what was read, with the shown names that lead to it."""
    if isinstance(value, meio.Network):
        value = {part: getattr(value, part) for part in ("stages", "bom", "settings", "lanes", "period")}
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        value = {name: getattr(value, name) for name in names if is_shown(type(value), name)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves((*path, word(key)), item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from leaves(path, item)
    else:
        yield path, "" if value is None else word(value)


def contents(sample, value):
    """A sample's values, one promise for each column."""
    columns = collections.defaultdict(list)
    for path, text in leaves((), value):
        columns[path].append(text)
    for (*parents, name), texts in columns.items():
        if any(texts):
            yield f"{sample} {'.'.join(parents)}", f"{name}={','.join(texts)}"


def stored():
    """What is read from each sample, and the networks that seeds give."""
    networks = [stem + suffix for stem in NETWORKS for suffix in ("", ".json", ".xlsx")]
    for name in (*networks, "mapping-v1"):
        yield from contents(name, meio.read(SAMPLES / name))
    for name in ("plan-v1.json", "plan-v1.csv", "plan-v2.json", "plan-v2.csv"):
        yield from contents(name, meio.read_plan(SAMPLES / name))
    # A tuning has figures that no page names. They too survive, as saving it again shows.
    for name in ("plan-v2.json", "plan-v2.csv"):
        meio.write_plan(meio.read_plan(SAMPLES / name), "again.json")
        yield from contents(f"{name} saved again", json.loads(Path("again.json").read_text("utf-8"))["tuning"])
    yield from contents("schedule-v1.json", meio.read_schedule(SAMPLES / "schedule-v1.json"))
    found = meio.verify(meio.read(SAMPLES / "network-v1.json"), SAMPLES / "names-v1.sol")
    yield from contents(
        "names-v1.sol", {"valid": found.is_valid, "claimed": found.claimed_cost, "cost": found.plan.cost}
    )
    suite = load_suite([SAMPLES / "suite-v1.toml"], {}, {})
    sizes = {name: len(network) for name, network in suite.instances.items()}
    yield from contents("suite-v1.toml", dataclasses.replace(suite, instances=sizes))
    shutil.copy(SAMPLES / "results-v1.jsonl", "results.jsonl")
    yield from contents("results-v1.jsonl", reported_rows(Path()))
    columns = "location material supplier lead_time lead_time_sd holding_cost demand_mean demand_sd fill_rate moq"
    for family in FAMILIES:
        network = meio.generate_network(family, 30, 7, **SHARES)
        rows = [[getattr(stage, column) for column in columns.split()] for stage in network]
        rows += [[line.material, line.component, line.quantity] for line in network.bom]
        digest = hashlib.sha256(" ".join(text for _, text in leaves((), rows)).encode())
        yield "generated with seed 7", f"{family}={digest.hexdigest()[:16]}"


PARTS = [public_names, results, flags, outputs, paper, stored]


def promises(part):
    """One part's promises, as pairs of a subject and a word."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        Path(SHOP).write_text(SHOP_TABLE)
        return {(subject.strip(), item) for subject, item in part()}


def as_record(part):
    """One part of the record. Subjects with the same promises share an entry."""
    by_subject, by_items = collections.defaultdict(list), collections.defaultdict(list)
    for subject, item in sorted(promises(part)):
        by_subject[subject].append(item)
    for subject, items in by_subject.items():
        implied = {re.split("[@=]", item)[0] for item in items if re.search("[@=]", item)}
        by_items[" ".join(item for item in items if item not in implied)].append(subject)
    entries = [f"{' | '.join(subjects)}: {items}" for items, subjects in by_items.items()]
    wrapper = textwrap.TextWrapper(120, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
    return "\n".join([f"[{part.__name__}]", *map(wrapper.fill, entries)])


def recorded(text, part):
    """The promises of one part in a record, the struck ones included."""
    section = re.search(rf"(?ms)^\[{part.__name__}\]\n(.*?)(?:\n\n|\Z)", text)[1]
    for entry in section.replace("\n    ", " ").splitlines():
        subjects, _, items = entry.partition(": ")
        yield from ((subject, item) for subject in subjects.split(" | ") for item in items.split())


if __name__ == "__main__":
    RECORD.write_text("\n\n".join([LEGEND.format(meio.__version__), *map(as_record, PARTS)]) + "\n", "utf-8")
