"""Runs a benchmark, or whatever is left of it."""

from __future__ import annotations

import hashlib
import itertools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from meio.errors import InputError
from meio.formulations.formulation import FORMULATIONS
from meio.io.files import PathLike, make_folder, write_text
from meio.io.formats.network_version_3 import fingerprint
from meio.runtime.executors import Executor, Failure, Progress, choose_executor
from meio.runtime.plugins import Extensions, code_digest
from meio.solvers.base import Options
from meio.solvers.registry import SOLVERS
from meio.study.bench.audit import audited, judged
from meio.study.bench.benchmark_tables import Runs
from meio.study.bench.configurations import Configuration
from meio.study.bench.isolation import Job, run_isolated
from meio.study.bench.rows import REFERENCES_FILE, RESULTS_FILE, Row, append_row, read_rows, sole_use, write_rows
from meio.study.bench.suite import Source, Suite, load_suite

_REFERENCE, _REFERENCE_GAP, _REFERENCE_SECONDS = Configuration("builtin"), 1e-7, 60.0


def run_benchmark(
    sources: Source | Sequence[Source],
    folder: PathLike,
    *,
    formulations: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    configurations: Mapping[str, Mapping[str, Any]] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    seeds: Sequence[int] | None = None,
    repeats: int | None = None,
    memory_limit_mb: float | None = None,
    start: str | None = None,
    settings: Mapping[str, Any] | None = None,
    retry: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Runs:
    """Run instances x formulations x solvers x seeds x repeats into ``results.jsonl``, and return those rows.

    Runs that the folder already holds are not repeated, so the same call resumes an interrupted one.

    Parameters
    ----------
    sources
        Networks, and models from `formulate` with any constraints of your own; or one suite: a ``.toml`` file, or
        the name of one that meio ships, such as ``smoke``.
    formulations, solvers, time_limit, gap, threads, seed, seeds, repeats, memory_limit_mb
        Override the suite's own.
    configurations
        By name, a ``solver`` with any ``options``, ``executable`` and ``local``. The `solvers` may use these names,
        and by default are all of them.
    start
        ``"builtin"`` starts each solver that takes a start from that solver's plan. Each row's options record it.
    settings
        Arguments of `Network.with_settings`, for every instance.
    retry
        Run again what ended in ``error`` or ``license_limit``.
    jobs, scheduler
        Runs at a time on this machine, or a Dask scheduler's address.
    """
    overrides: dict[str, Any] = {"formulations": formulations, "solvers": solvers, "configurations": configurations}
    overrides |= {"time_limit": time_limit, "threads": threads, "seed": seed, "seeds": seeds, "repeats": repeats}
    overrides |= {"memory_limit_mb": memory_limit_mb, "start": start, "gap": gap}
    suite, folder = load_suite(sources, overrides, settings or {}), Path(folder)
    entrants = [_REFERENCE, *map(suite.configuration, suite.solvers)]
    with choose_executor(jobs, scheduler) as executor:
        ((_, versions),) = executor.run(_solver_versions, [entrants])
        if isinstance(versions, Failure):
            raise InputError(f"solvers: {versions.reason}")
        references, planned = _plan(suite, versions)
        runner = _Runner(suite, folder, executor, retry, progress, len(references) + len(planned))
        make_folder(folder / "logs")
        with sole_use(folder):
            return Runs(map(asdict, audited(runner.run(references, planned))))


def _solver_versions(entrants: list[Configuration]) -> list[str | None]:
    """Asked of the executor, because the solvers that count are those where the runs happen."""
    return [entrant.adapter().version(entrant.options) for entrant in entrants]


def _plan(suite: Suite, versions: list[str | None]) -> tuple[list[Row], list[Row]]:
    """The rows before their runs: the built-in solver's for each true optimum, and the benchmark's own."""
    version_of = dict(zip(suite.solvers, versions[1:], strict=True))
    limit = max(suite.time_limit, _REFERENCE_SECONDS)
    judge = replace(suite, gap=_REFERENCE_GAP, time_limit=limit, options={}, configurations={}, models={})
    references, planned = [], []
    for instance, network in suite.instances.items():
        problem = fingerprint(network)
        own = [
            _planned(suite, instance, problem, formulation, solver, version_of[solver], seed, repeat)
            for formulation, solver in suite.pairs(instance)
            for seed, repeat in itertools.product(suite.seeds or [suite.seed], range(suite.repeats))
        ]
        for formulation in dict.fromkeys("mnl1" if row.loss == "exact" else "mnl2" for row in own):
            references.append(_planned(judge, instance, problem, formulation, "builtin", versions[0], suite.seed, 0))
        planned += own
    return references, planned


def _planned(
    suite: Suite,
    instance: str,
    problem: str,
    formulation: str,
    solver: str,
    version: str | None,
    seed: int,
    repeat: int,
) -> Row:
    """The row before its run. Its status is blank, unless it is already clear that it cannot run."""
    configuration, network, model = suite.configuration(solver), suite.instances[instance], suite.models.get(instance)
    adapter, chosen = configuration.adapter(), FORMULATIONS[formulation]
    unusual = {
        "start": suite.start if version and adapter.takes_start else None,
        "solver": None if configuration.solver == solver else configuration.solver,
        "executable": configuration.executable,
        "local": configuration.local,
        "solver_code": code_digest(SOLVERS, configuration.solver),
        "formulation_code": code_digest(FORMULATIONS, formulation),
    }
    options = {
        "gap": float(suite.gap),
        "time_limit": float(suite.time_limit),
        "threads": suite.threads,
        "seed": seed,
        "extra": dict(configuration.options),
        "memory_limit_mb": float(suite.memory_limit_mb),
        **{name: value for name, value in unusual.items() if value is not None},
    }
    status, message = "", adapter.objection(model.needs if model else chosen, network.settings.whole_periods)
    if message:
        status = "unsupported"
    elif version is None:
        status, message = (
            "unavailable",
            f"{configuration.executable or adapter.name} is not installed; {adapter.install}",
        )
    problem += f"+{model.digest}" if model and model.digest else ""
    identity = [instance, problem, formulation, solver, repeat, options, version]
    return Row(
        key=hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20],
        instance=instance,
        formulation=formulation,
        solver=solver,
        seed=seed,
        repeat=repeat,
        status=status,
        message=message or "",
        stages=len(network),
        network=problem,
        loss=chosen.loss,
        underestimates=chosen.underestimates,
        is_global=adapter.is_global,
        options=options,
        solver_version=version,
    )


class _Runner:
    def __init__(
        self, suite: Suite, folder: Path, executor: Executor, retry: bool, progress: Progress | None, total: int
    ) -> None:
        self._suite, self._folder, self._executor = suite, folder, executor
        self._retried = ("error", "license_limit") if retry else ()
        self._progress, self._done, self._total = progress, 0, total
        self._documents = {name: network.without_history().to_dict() for name, network in suite.instances.items()}
        self._models = {name: one.pickled() for name, one in suite.models.items() if one.digest}
        self._extensions = Extensions.here()

    def run(self, references: list[Row], planned: list[Row]) -> list[Row]:
        found = self._complete(references, REFERENCES_FILE, self._reference_job, lambda row: row)
        truth = {(row.instance, row.loss): row for row in found}

        def with_truth(row: Row) -> Row:
            reference = truth[row.instance, row.loss]
            if row.instance not in self._models:
                return judged(replace(row, true_bound=reference.lower_bound), reference.cost)
            # The network's best plan may break the user's changes, so only the runs' own plans count.
            holds = self._suite.models[row.instance].is_restriction
            return judged(replace(row, true_bound=reference.lower_bound if holds else None), row.cost)

        return self._complete(planned, RESULTS_FILE, self._job, with_truth)

    def _complete(
        self, planned: list[Row], file: str, job_of: Callable[[Row], Job], finished: Callable[[Row], Row]
    ) -> list[Row]:
        """Run the planned rows that the file lacks."""
        path = self._folder / file
        done = self._resume(path, planned)
        self._advance(len(done))

        def keep(row: Row) -> None:
            done[row.key] = finished(row)
            append_row(path, done[row.key])
            self._advance(1)

        for row in planned:
            if row.status and row.key not in done:
                keep(row)
        todo = [row for row in planned if row.key not in done]
        for position, outcome in self._executor.run(run_isolated, list(map(job_of, todo))):
            row = todo[position]
            figures: dict[str, Any] = (
                {"status": "error", "message": outcome.reason} if isinstance(outcome, Failure) else outcome
            )
            if log := figures.pop("log", ""):
                figures["log_file"] = f"logs/{row.key}.log"
                write_text(self._folder / figures["log_file"], log)
            keep(replace(row, **figures))
        return [done[row.key] for row in planned]

    def _resume(self, path: Path, planned: list[Row]) -> dict[str, Row]:
        """Mend the file, and return the planned rows that it has. Every other run stays in it."""
        keys, slots = {row.key for row in planned}, {row.slot for row in planned}

        def is_outdated(row: Row) -> bool:
            if row.key in keys:
                return row.status in self._retried
            return row.status in ("unavailable", "unsupported") and row.slot in slots

        kept = [row for row in (read_rows(path) if path.exists() else []) if not is_outdated(row)]
        write_rows(path, kept)
        return {row.key: row for row in kept if row.key in keys}

    def _job(self, row: Row) -> Job:
        configuration = self._suite.configuration(row.solver)
        return replace(self._reference_job(row), configuration=configuration, model=self._models.get(row.instance))

    def _reference_job(self, row: Row) -> Job:
        options = {name: value for name, value in row.options.items() if name in Options.__dataclass_fields__}
        memory = row.options["memory_limit_mb"]
        return Job(self._documents[row.instance], row.formulation, _REFERENCE, options, memory, self._extensions)

    def _advance(self, count: int) -> None:
        self._done += count
        if self._progress:
            self._progress(self._done, self._total)
