"""Writes a suite's instances as a library of model files, with their sizes, best plans and bounds."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meio.errors import InputError, MeioWarning, UnsupportedError, suggest
from meio.formulations.blueprint import Blueprint
from meio.formulations.formulation import FORMULATIONS
from meio.formulations.model_files import FILE_DEGREES
from meio.formulations.sizes import ModelSize
from meio.ingest.saving import write_network
from meio.io.files import PathLike, make_folder, write_text
from meio.io.formats.network_version_3 import fingerprint
from meio.io.tables.delimited import csv_text
from meio.model.inventory.plan import Plan
from meio.model.network.network import Network
from meio.report.plan_writer import write_plan
from meio.result import Result, Section
from meio.runtime.tasks import Progress
from meio.solvers.base import DEFAULT_GAP, Options
from meio.solvers.solving import run
from meio.study.bench.suite import PAPERS_TWO, Source, load_suite
from meio.study.solver_files.export import model_to_export, write_export
from meio.tabular import COUNT, MONEY, TEXT, Column, Table, columns_of

_MANIFEST, _SOLU = "manifest.csv", "library.solu"
_COLUMNS = (
    *columns_of(TEXT, "file", "instance", "formulation"),
    *columns_of(COUNT, "stages", "variables", "integers", "constraints", "nonzeros"),
    Column("status"),
    *columns_of(MONEY, "best_cost", "bound", "shortfall"),
    *columns_of(TEXT, "network", "plan", "fingerprint"),
)


@dataclass(frozen=True)
class Entry:
    """One model file. docs/bench.md explains the fields, which are the manifest's columns."""

    file: str
    instance: str
    formulation: str
    stages: int
    variables: int
    integers: int
    constraints: int
    nonzeros: int
    status: str
    best_cost: float | None
    bound: float | None
    shortfall: float
    network: str
    plan: str | None
    fingerprint: str


@dataclass(frozen=True)
class Library(Result):
    """What `export_library` returns."""

    entries: tuple[Entry, ...] = field(repr=False)

    def tables(self) -> dict[str, Table]:
        """Return the table ``manifest``."""
        return {"manifest": Table.of(self.entries, _COLUMNS)}

    def sections(self) -> list[Section]:
        """Return the sizes and costs of the first files."""
        table = self.tables()["manifest"].select("file", "variables", "constraints", "status", "best_cost")
        return [Section(table=table).cut(20, "The first {most} of {count} files:")]


def export_library(
    sources: Source | Sequence[Source],
    folder: PathLike,
    formats: Sequence[str] = ("nl", "lp", "mps"),
    *,
    formulations: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    refine: bool | None = None,
    plain_roots: bool = False,
    time_limit: float | None = 60,
    progress: Progress | None = None,
) -> Library:
    """Write each instance, in each formulation, in each format that can hold it; with a manifest and a ``.solu`` file.

    Parameters
    ----------
    sources, formulations, settings
        A suite or networks, as for `run_benchmark`.
    formats
        Any of ``nl``, ``lp``, ``mps``, ``bar`` and ``gms``.
    refine, plain_roots
        As for `export`.
    time_limit
        Seconds for the built-in solver to find each best plan, and for each refining.
    """
    suffixes, options = _suffixes(formats), Options(time_limit=time_limit)
    suite, folder = load_suite(sources, {"formulations": formulations}, settings or {}), Path(folder)
    if suite.models:
        raise InputError("sources: a library is made from networks; write a model of your own with meio.export")
    fitting = _fitting(suite.formulations or PAPERS_TWO, suffixes)
    _prepare(folder)
    entries: list[Entry] = []
    for done, (instance, stem) in enumerate(_stems(list(suite.instances)).items(), start=1):
        writer = _Writer(folder, instance, stem, suite.instances[instance], options, refine, plain_roots)
        for formulation, own in fitting.items():
            try:
                entries += writer.entries(formulation, own)
            except UnsupportedError as error:
                warnings.warn(f"{instance} is left out in {formulation}: {error}", MeioWarning, stacklevel=2)
        if progress:
            progress(done, len(suite.instances))
    if not entries:
        raise UnsupportedError("formulations: none of them can hold these instances; name others")
    manifest = (library := Library(tuple(entries))).tables()["manifest"]
    write_text(folder / _MANIFEST, csv_text(manifest.names, manifest))
    lines = dict.fromkeys(line for entry in entries for line in _solu_lines(entry))
    write_text(folder / _SOLU, "".join(f"{line}\n" for line in lines))
    return library


def _prepare(folder: Path) -> None:
    """Only an earlier library is written over. Its lists go first, so that they never describe other files."""
    if folder.is_dir() and any(folder.iterdir()) and not (folder / _SOLU).exists():
        raise InputError(f"{folder}: has other files, which a library might replace; name a new folder")
    for name in ("networks", "plans"):
        make_folder(folder / name)
    write_text(folder / _SOLU, "")
    (folder / _MANIFEST).unlink(missing_ok=True)


def _suffixes(formats: Sequence[str]) -> list[str]:
    """With ``.nl`` last, since writing one changes the model."""
    known = [suffix[1:] for suffix in FILE_DEGREES]
    names = [name.lower().lstrip(".") for name in ([formats] if isinstance(formats, str) else formats)]
    for name in names or [""]:
        if name not in known:
            raise InputError(f"formats: {name!r} is not a format; {suggest(name, known)}")
    return sorted({f".{name}" for name in names}, key=lambda suffix: (suffix == ".nl", suffix))


def _fitting(formulations: Sequence[str], suffixes: list[str]) -> dict[str, list[str]]:
    """The formats that can hold each formulation."""
    fitting = {
        name: [one for one in suffixes if FILE_DEGREES[one] >= FORMULATIONS[name].degree] for name in formulations
    }
    if unfit := [name for name, own in fitting.items() if not own]:
        message = f"{' and '.join(suffixes)} cannot hold {' or '.join(unfit)}"
        if len(unfit) == len(fitting):
            raise UnsupportedError(f"{message}; add nl to the formats, or name another formulation")
        warnings.warn(f"{message}, which is left out", MeioWarning, stacklevel=3)
    return {name: own for name, own in fitting.items() if own}


def _stems(names: list[str]) -> dict[str, str]:
    """File names that any system and any solver takes, and that differ even where case does not count."""
    stems: dict[str, str] = {}
    for name in names:
        stem = plain = _plain(name)
        for number in range(2, len(names) + 2):
            if stem in stems.values():
                stem = f"{plain}-{number}"
        stems[name] = stem
    return stems


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:80].strip("-") or "network"


@dataclass
class _Writer:
    """Writes the files of one instance."""

    folder: Path
    instance: str
    stem: str
    network: Network
    options: Options
    refine: bool | None
    plain_roots: bool
    plans: dict[str, Plan] = field(default_factory=dict)
    """The best one under each loss function."""

    def entries(self, formulation: str, suffixes: list[str]) -> Iterator[Entry]:
        blueprint = Blueprint(self.network, chosen := FORMULATIONS[formulation])
        chosen.check_holds(self.network)
        saved, plan_file = f"networks/{self.stem}.json", f"plans/{self.stem}_{chosen.loss}.json"
        if chosen.loss not in self.plans:
            write_network(self.network.without_history(), self.folder / saved)
            self.plans[chosen.loss] = run(self.network, formulation, "builtin", self.options).plan
            if self.plans[chosen.loss].stages:
                write_plan(self.plans[chosen.loss], self.folder / plan_file)
        if (plan := self.plans[chosen.loss]).status == "infeasible":
            raise UnsupportedError(plan.message)
        refine = self.refine if chosen.refinement == "breakpoints" else False
        model, gap = model_to_export(self.network, blueprint, refine, self.options.time_limit)
        shortfall = chosen.cost_tolerance(blueprint, model) if gap is None else gap
        for suffix in suffixes:
            file = f"{self.stem}_{_plain(formulation)}{suffix}"
            write_export(self.network, model, self.folder / file, gap, self.plain_roots)
            size = ModelSize.of(model)
            yield Entry(
                *(file, self.instance, formulation, len(self.network)),
                *(size.variables, size.integers, size.constraints, size.nonzeros),
                *(plan.status, plan.cost, plan.lower_bound, shortfall),
                *(saved, plan_file if plan.stages else None, fingerprint(self.network)),
            )


def _solu_lines(entry: Entry) -> Iterator[str]:
    """What is known of the file's own optimum, in the form of MIPLIB's and MINLPLib's lists."""
    name = Path(entry.file).stem
    if entry.best_cost is None:
        yield f"=unkn= {name}"
    elif entry.status == "optimal" and entry.shortfall <= DEFAULT_GAP * entry.best_cost:
        yield f"=opt= {name} {entry.best_cost:.12g}"
    else:
        yield f"=best= {name} {entry.best_cost:.12g}"
        if entry.bound is not None:
            yield f"=bestdual= {name} {max(entry.bound - entry.shortfall, 0):.12g}"
