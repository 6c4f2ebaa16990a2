"""What a benchmark runs: read from a TOML suite or from arguments, and checked before anything starts."""

from __future__ import annotations

import glob
import inspect
import itertools
import os
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from meio.errors import InputError, suggest
from meio.formulations.formulation import find_formulation
from meio.ingest.reading import EXAMPLE_PREFIX, read
from meio.io import versions
from meio.io.files import PathLike, read_text
from meio.model.network.network import Network
from meio.model.network.records import SETTING_NAMES
from meio.model.network.validation import number_fault
from meio.solvers.base import DEFAULT_GAP, Options
from meio.solvers.registry import default_formulation, find_solver, formulations_for
from meio.study.generate.generating import generate_network

_SHIPPED = Path(__file__).parent / "suites"
_PAPERS_TWO = ("mnl2", "mqc")
_SETTINGS = (*SETTING_NAMES, "fixed_lead_times")
_GENERATOR_OPTIONS = tuple(inspect.signature(generate_network).parameters)[3:]


@dataclass(frozen=True)
class Suite:
    """The instances by name, and how to run them. The fields are the keys of a suite file."""

    instances: dict[str, Network] = field(default_factory=dict)
    formulations: Sequence[str] | None = None
    """None if the user named none; see `pairs`."""
    solvers: Sequence[str] = ("builtin", "scip")
    time_limit: float = 60.0
    gap: float = DEFAULT_GAP
    threads: int = 1
    seed: int = 0
    repeats: int = 1
    memory_limit_mb: float = 4000.0
    start: str | None = None
    """``builtin``, to start each solver that can from that solver's plan."""
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Each solver's own options."""

    def pairs(self, network: Network) -> list[tuple[str, str]]:
        """The formulations and solvers to run. Where none are named, a solver that takes neither of the paper's two
        gets its own default."""
        pairs = list(itertools.product(self.formulations or _PAPERS_TWO, self.solvers))
        for solver in map(find_solver, self.solvers) if self.formulations is None else ():
            if not set(formulations_for(solver)) & set(_PAPERS_TWO):
                pairs = [pair for pair in pairs if pair[1] != solver.name]
                pairs.append((default_formulation(solver, network), solver.name))
        return pairs


_KEYS = ("format", "version", "description", "settings", *Suite.__dataclass_fields__)


def suite_names() -> list[str]:
    """The suites that ship with meio."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def load_suite(
    sources: Sequence[PathLike | Network], overrides: Mapping[str, Any], settings: Mapping[str, Any]
) -> Suite:
    """Build a suite from one suite file or shipped name, or from networks. `overrides` win over the file."""
    path = _suite_path(sources)
    document = _parse(path) if path else {}
    place = f"{path}, " if path else ""
    problems = [f"{place}{key}: is not a key; {suggest(key, _KEYS)}" for key in document if key not in _KEYS]
    values = {key: value for key, value in document.items() if key in Suite.__dataclass_fields__ and key != "instances"}
    suite = Suite(**values | {key: value for key, value in overrides.items() if value is not None})
    problems += [("" if overrides.get(fault.split(":")[0]) is not None else place) + fault for fault in _faults(suite)]
    own_settings = document.get("settings", {})
    if not isinstance(own_settings, dict):
        raise InputError(f"{place}settings: must be a table, under [settings]")
    problems += [
        f"{place}settings.{key}: is not a setting; {suggest(key, _SETTINGS)}"
        for key in own_settings
        if key not in _SETTINGS
    ]
    if not isinstance(own_settings.get("fixed_lead_times", False), bool):
        problems.append(f"{place}settings.fixed_lead_times: must be true or false")

    networks: list[Network] = []
    entries = document.get("instances") if path else sources
    if not isinstance(entries, Sequence) or isinstance(entries, str) or not entries:
        problems.append(f"{place}instances: there are none; give networks, or an [[instances]] table for each")
        entries = []
    for number, entry in enumerate(entries):
        try:
            networks += (
                _instances(entry, path.parent) if path else [entry if isinstance(entry, Network) else read(entry)]
            )
        except InputError as error:
            problems += [f"{place}instances[{number}]: {text}" if path else text for text in error.problems]
    if problems:
        raise InputError(*problems)
    changed = own_settings | {key: value for key, value in settings.items() if value is not None}
    try:
        networks = [network.with_settings(**changed) for network in networks]
    except InputError as error:
        raise InputError(*(place + text for text in error.problems)) from None
    return replace(
        suite,
        instances=dict(zip(_distinct([network.name or "network" for network in networks]), networks, strict=True)),
        formulations=tuple(dict.fromkeys(find_formulation(name).name for name in suite.formulations or ())) or None,
        solvers=tuple(dict.fromkeys(find_solver(name).name for name in suite.solvers)),
    )


def _suite_path(sources: Sequence[PathLike | Network]) -> Path | None:
    for source in sources:
        if isinstance(source, Network):
            continue
        name, path = str(source), Path(source)
        # A shipped suite's name wins over a folder of that name, unless the folder holds a network.
        if name in suite_names() and not (path / "stages.csv").exists():
            path = _SHIPPED / f"{name}.toml"
        if path.suffix.lower() == ".toml":
            if len(sources) > 1:
                raise InputError(f"{source}: a suite runs alone; add the other networks to it as [[instances]]")
            return path
    return None


def _parse(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML ({error}); correct it") from None
    versions.SUITE.check(path, document.get("format", versions.SUITE.name), document.get("version", 1))
    return document


def _faults(suite: Suite) -> Iterator[str]:
    finders: dict[str, Callable[[str], object]] = {"formulations": find_formulation, "solvers": find_solver}
    for key, find in finders.items():
        if (names := getattr(suite, key)) is None:
            continue
        if not isinstance(names, list | tuple) or not names:
            yield f"{key}: must be a list of one or more names"
            continue
        for name in names:
            yield from (f"{key}: {text}" for text in _problems_of(find, name))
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
    if not isinstance(suite.options, Mapping) or not all(
        isinstance(table, Mapping) for table in suite.options.values()
    ):
        yield "options: must have a table for each solver, such as [options.scip]"
        return
    for name, table in suite.options.items():
        yield from (f"options.{name}: {text}" for text in _problems_of(find_solver, name))
        for key, value in table.items():
            if not isinstance(value, str | int | float):
                yield f"options.{name}.{key}: must be a number, a word, true or false"


def _problems_of(function: Callable[..., object], *arguments: Any) -> tuple[str, ...]:
    try:
        function(*arguments)
    except InputError as error:
        return error.problems
    return ()


def _instances(entry: Any, folder: Path) -> list[Network]:
    if not isinstance(entry, dict) or ("network" in entry) == ("family" in entry):
        raise InputError("must have either the key 'network' or the key 'family'")
    keys = ("network",) if "network" in entry else ("family", "stages", "seeds", "name", *_GENERATOR_OPTIONS)
    if unknown := [key for key in entry if key not in keys]:
        raise InputError(*(f"{key!r} is not a key here; {suggest(key, keys)}" for key in unknown))
    if "network" in entry:
        return list(map(read, _paths(str(entry["network"]), folder)))
    sizes: list[Any]
    seeds: list[Any]
    sizes, seeds = (
        value if isinstance(value, list) else [value] for value in (entry.get("stages"), entry.get("seeds", 0))
    )
    if not sizes or not seeds or not all(isinstance(seed, int) for seed in seeds):
        raise InputError("'stages' and 'seeds' must each be a whole number, or a list of them")
    family, options = str(entry["family"]), {key: entry[key] for key in _GENERATOR_OPTIONS if key in entry}
    networks = [generate_network(family, size, seed, **options) for size, seed in itertools.product(sizes, seeds)]
    name = str(entry.get("name", family))
    return [Network(one.stages, one.bom, name=one.name.replace(family, name, 1), lanes=one.lanes) for one in networks]


def _paths(pattern: str, folder: Path) -> list[str]:
    if pattern.startswith(EXAMPLE_PREFIX):
        return [pattern]
    if pattern.startswith("$"):
        variable, _, pattern = pattern[1:].partition("/")
        if not os.environ.get(variable):
            raise InputError(f"network: the environment variable {variable} is not set; set it to the data's folder")
        folder = Path(os.environ[variable])
    return [str(folder / name) for name in sorted(glob.glob(pattern, root_dir=folder)) or [pattern]]


def _distinct(names: list[str]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} ({seen[name]})"
