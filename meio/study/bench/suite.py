"""What a benchmark runs: read from a TOML suite or from arguments, and checked before anything starts."""

from __future__ import annotations

import itertools
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from meio.errors import InputError, suggest
from meio.formulations.formulation import Model, find_formulation
from meio.ingest.reading import read
from meio.io import versions
from meio.io.files import PathLike, read_text
from meio.model.network.network import Network
from meio.model.network.records import SETTING_NAMES
from meio.model.network.validation import number_fault
from meio.runtime.plugins import load_plugin
from meio.solvers.base import DEFAULT_GAP, Options
from meio.solvers.registry import SOLVERS, default_formulation, find_solver, formulations_for
from meio.study.bench.configurations import Configuration, option_faults, read_configuration
from meio.study.bench.instances import ModelInstance, distinct, networks_of

Source: TypeAlias = "PathLike | Network | Model"

_SHIPPED = Path(__file__).parent / "suites"
PAPERS_TWO = ("mnl2", "mqc")
_SETTINGS = (*SETTING_NAMES, "fixed_lead_times")


@dataclass(frozen=True)
class Suite:
    """The instances by name, and how to run them. All fields but `models` are keys of a suite file."""

    instances: dict[str, Network] = field(default_factory=dict)
    formulations: Sequence[str] | None = None
    """None if the user named none; see `pairs`."""
    solvers: Sequence[str] = ("builtin", "scip")
    """Of solvers or of configurations."""
    time_limit: float = 60.0
    gap: float = DEFAULT_GAP
    threads: int = 1
    seed: int = 0
    seeds: Sequence[int] | None = None
    """Several, in place of `seed`."""
    repeats: int = 1
    memory_limit_mb: float = 4000.0
    start: str | None = None
    """``builtin``, to start each solver that can from that solver's plan."""
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Each solver's own options."""
    configurations: Mapping[str, Configuration] = field(default_factory=dict)
    models: Mapping[str, ModelInstance] = field(default_factory=dict)
    """For the instances that were given as models."""

    def configuration(self, name: str) -> Configuration:
        """What a name among the `solvers` stands for."""
        return self.configurations.get(name) or Configuration(name, self.options.get(name, {}))

    def pairs(self, instance: str) -> list[tuple[str, str]]:
        """The formulations and solvers to run. Where none are named, a solver that takes neither of the paper's two
        gets its own default. A model has its own."""
        if instance in self.models:
            return [(self.models[instance].formulation, name) for name in self.solvers]
        pairs = list(itertools.product(self.formulations or PAPERS_TWO, self.solvers))
        for name in self.solvers if self.formulations is None else ():
            solver = self.configuration(name).adapter()
            if not set(formulations_for(solver)) & set(PAPERS_TWO):
                pairs = [pair for pair in pairs if pair[1] != name]
                pairs.append((default_formulation(solver, self.instances[instance]), name))
        return pairs


_PLAIN_KEYS = [key for key in Suite.__dataclass_fields__ if key not in ("instances", "configurations", "models")]
_KEYS = ("format", "version", "description", "settings", "plugins", "instances", "configurations", *_PLAIN_KEYS)


def suite_names() -> list[str]:
    """The suites that ship with meio."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def suite_path(source: Source) -> Path | None:
    """The file of a suite; None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    # A shipped suite's name wins over a folder of that name, unless the folder holds a network.
    if str(source) in suite_names() and not Path(source, "stages.csv").exists():
        return _SHIPPED / f"{source}.toml"
    return Path(source) if Path(source).suffix.lower() == ".toml" else None


def load_suite(sources: Source | Sequence[Source], overrides: Mapping[str, Any], settings: Mapping[str, Any]) -> Suite:
    """Build a suite from one suite file or shipped name, or from networks and models. `overrides` win over the file."""
    sources = sources if isinstance(sources, list | tuple) else [sources]
    path = next(filter(None, map(suite_path, sources)), None)
    if path and len(sources) > 1:
        raise InputError(f"{path}: a suite runs alone; add the other networks to it as [[instances]]")
    document = _parse(path) if path else {}
    place, folder = (f"{path}, ", path.parent) if path else ("", Path())
    overrides = {key: value for key, value in overrides.items() if value is not None}
    _load_plugins(document.get("plugins", []), folder, place)

    problems = [f"{place}{key}: is not a key; {suggest(key, _KEYS)}" for key in document if key not in _KEYS]
    configurations = _configurations(document.get("configurations", {}), folder, place)
    configurations |= _configurations(overrides.pop("configurations", {}), Path(), "")
    values: dict[str, Any] = {"solvers": list(configurations)} if configurations else {}
    for layer, where in ((document, place), (overrides, "")):
        if "seed" in layer and "seeds" in layer:
            problems.append(f"{where}seed and seeds: give one of them")
        values |= ({"seeds": None} if "seed" in layer else {}) | {
            key: layer[key] for key in _PLAIN_KEYS if key in layer
        }
    suite = Suite(configurations=configurations, **values)
    problems += [("" if fault.split(":")[0] in overrides else place) + fault for fault in _faults(suite)]
    problems += [place + fault for fault in _setting_faults(document.get("settings", {}))]

    found: list[Network | ModelInstance] = []
    entries = document.get("instances") if path else sources
    if not isinstance(entries, Sequence) or isinstance(entries, str) or not entries:
        problems.append(f"{place}instances: there are none; give networks, or an [[instances]] table for each")
        entries = []
    for number, entry in enumerate(entries):
        try:
            found += networks_of(entry, folder) if path else [_instance(entry)]
        except InputError as error:
            problems += [f"{place}instances[{number}]: {text}" if path else text for text in error.problems]
    if problems:
        raise InputError(*problems)
    suite = replace(
        suite,
        formulations=tuple(dict.fromkeys(find_formulation(name).name for name in suite.formulations or ())) or None,
        solvers=tuple(dict.fromkeys(_solver_name(suite, name) for name in suite.solvers)),
        seeds=tuple(dict.fromkeys(suite.seeds)) if suite.seeds else None,
    )
    changed = document.get("settings", {}) | {key: value for key, value in settings.items() if value is not None}
    try:
        return _with_instances(suite, found, changed)
    except InputError as error:
        raise InputError(*(place + text for text in error.problems)) from None


def _instance(source: Source) -> Network | ModelInstance:
    if isinstance(source, str | os.PathLike):
        return read(source)
    return source if isinstance(source, Network) else ModelInstance.of(source)


def _with_instances(suite: Suite, found: list[Network | ModelInstance], settings: Mapping[str, Any]) -> Suite:
    networks = [
        one.with_settings(**settings) if isinstance(one, Network) else one.model.blueprint.network for one in found
    ]
    names = list(distinct([network.name or "network" for network in networks]))
    models = {name: one for name, one in zip(names, found, strict=True) if isinstance(one, ModelInstance)}
    if models and settings:
        raise InputError("settings: cannot change a model; give them to its network before you formulate it")
    for model in models.values():
        if suite.formulations and model.formulation not in suite.formulations:
            raise InputError(f"formulations: a model is {model.formulation}; name that too, or leave them out")
    return replace(suite, instances=dict(zip(names, networks, strict=True)), models=models)


def _parse(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML ({error}); correct it") from None
    versions.SUITE.check(path, document.get("format", versions.SUITE.name), document.get("version", 1))
    return document


def _load_plugins(names: object, folder: Path, place: str) -> None:
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f'{place}plugins: must be a list of files, such as ["mine.py"]')
    for name in names:
        load_plugin(folder / name)


def _configurations(tables: object, folder: Path, place: str) -> dict[str, Configuration]:
    if not isinstance(tables, Mapping):
        raise InputError(f"{place}configurations: must have a table for each, such as [configurations.mine]")
    found, problems = {}, []
    for name, table in tables.items():
        try:
            found[str(name)] = read_configuration(table, folder)
        except InputError as error:
            problems += [f"{place}configurations.{name}: {text}" for text in error.problems]
    if problems:
        raise InputError(*problems)
    return found


def _solver_name(suite: Suite, name: str) -> str:
    if str(name) in suite.configurations:
        return name
    return (find_solver(name) if ":" in str(name) else SOLVERS.find(name, *suite.configurations, "pyomo:cbc")).name


def _faults(suite: Suite) -> Iterator[str]:
    checks: dict[str, Callable[[Any], object]] = {
        "formulations": find_formulation,
        "solvers": lambda name: _solver_name(suite, name),
        "seeds": lambda seed: Options(seed=seed),
    }
    for key, check in checks.items():
        if (items := getattr(suite, key)) is None:
            continue
        if not isinstance(items, list | tuple | range) or not items:
            yield f"{key}: must be a list of one or more"
            continue
        for item in items:
            yield from (f"{key}: {text}" for text in _problems_of(check, item))
    yield from _problems_of(Options, suite.gap, suite.time_limit, suite.threads, suite.seed)
    if suite.start not in (None, "builtin"):
        yield f"start: is {suite.start!r}; give builtin, or leave it out"
    for key in ("time_limit", "memory_limit_mb", "repeats"):
        value = getattr(suite, key)
        if (
            value == 0
            or (key != "time_limit" and number_fault(value))
            or (key == "repeats" and not isinstance(value, int))
        ):
            yield f"{key}: is {value!r}; give a {'whole ' if key == 'repeats' else ''}number above 0"
    if not isinstance(suite.options, Mapping):
        yield "options: must have a table for each solver, such as [options.scip]"
        return
    for name, table in suite.options.items():
        if name in suite.configurations:
            yield f"options.{name}: that is a configuration; move these to configurations.{name}.options"
        else:
            yield from (f"options.{name}: {text}" for text in _problems_of(find_solver, name))
        yield from option_faults(table, f"options.{name}")


def _setting_faults(settings: object) -> Iterator[str]:
    if not isinstance(settings, dict):
        yield "settings: must be a table, under [settings]"
        return
    for key in settings:
        if key not in _SETTINGS:
            yield f"settings.{key}: is not a setting; {suggest(key, _SETTINGS)}"
    if not isinstance(settings.get("fixed_lead_times", False), bool):
        yield "settings.fixed_lead_times: must be true or false"


def _problems_of(function: Callable[..., object], *arguments: Any) -> tuple[str, ...]:
    try:
        function(*arguments)
    except InputError as error:
        return error.problems
    return ()
