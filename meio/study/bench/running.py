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
from meio.model.network.network import Network
from meio.runtime.executors import Executor, Failure, Progress, choose_executor
from meio.solvers.registry import find_solver
from meio.study.bench.audit import audited, flags_of
from meio.study.bench.benchmark_tables import Runs
from meio.study.bench.isolation import Job, run_isolated
from meio.study.bench.rows import REFERENCES_FILE, RESULTS_FILE, Row, append_row, read_rows, sole_use, write_rows
from meio.study.bench.suite import Suite, load_suite

_REFERENCE_GAP, _REFERENCE_SECONDS = 1e-7, 60.0


def run_benchmark(
    sources: PathLike | Sequence[PathLike | Network],
    folder: PathLike,
    *,
    formulations: Sequence[str] | None = None,
    solvers: Sequence[str] | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
    repeats: int | None = None,
    memory_limit_mb: float | None = None,
    start: str | None = None,
    settings: Mapping[str, Any] | None = None,
    retry: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Runs:
    """Run instances x formulations x solvers x repeats into ``results.jsonl``, and return those rows.

    Runs that the folder already holds are not repeated, so the same call resumes an interrupted one.

    Parameters
    ----------
    sources
        Networks; or one suite: a ``.toml`` file, ``smoke``, ``paper``, ``willems``, ``growth`` or ``hard``.
    formulations, solvers, time_limit, gap, threads, seed, repeats, memory_limit_mb
        Override the suite's own.
    start
        ``"builtin"`` starts each solver that takes a start from that solver's plan. Each row's options record it.
    settings
        Arguments of `Network.with_settings`, for every instance.
    retry
        Run again what ended in ``error`` or ``license_limit``.
    jobs, scheduler
        Runs at a time on this machine, or a Dask scheduler's address.
    """
    overrides = {"formulations": formulations, "solvers": solvers, "time_limit": time_limit, "gap": gap}
    overrides |= {"threads": threads, "seed": seed, "repeats": repeats, "memory_limit_mb": memory_limit_mb}
    overrides["start"] = start
    listed = sources if isinstance(sources, list | tuple) else [sources]
    suite = load_suite(listed, overrides, settings or {})  # type: ignore[arg-type]
    folder = Path(folder)
    with choose_executor(jobs, scheduler) as executor:
        ((_, versions),) = executor.run(
            _solver_versions, [{name: suite.options.get(name, {}) for name in {*suite.solvers, "builtin"}}]
        )
        if isinstance(versions, Failure):
            raise InputError(f"solvers: {versions.reason}")
        make_folder(folder / "logs")
        with sole_use(folder):
            runner = _Runner(suite, folder, executor, versions, retry, progress)
            return Runs(map(asdict, audited(runner.run())))


def _solver_versions(options: dict[str, Mapping[str, Any]]) -> dict[str, str | None]:
    """Asked of the executor, because the solvers that count are those where the runs happen."""
    return {name: find_solver(name).version(extra) for name, extra in options.items()}


class _Runner:
    def __init__(
        self,
        suite: Suite,
        folder: Path,
        executor: Executor,
        versions: dict[str, str | None],
        retry: bool,
        progress: Progress | None,
    ) -> None:
        self._suite, self._folder, self._executor, self._versions = suite, folder, executor, versions
        self._retried = ("error", "license_limit") if retry else ()
        self._progress, self._done, self._total = progress, 0, 0
        self._documents = {name: network.without_history().to_dict() for name, network in suite.instances.items()}
        self._fingerprints = {name: fingerprint(network) for name, network in suite.instances.items()}

    def run(self) -> list[Row]:
        suite = self._suite
        planned = [
            self._planned(instance, *pair, repeat, suite.gap, suite.time_limit)
            for instance, network in suite.instances.items()
            for pair, repeat in itertools.product(suite.pairs(network), range(suite.repeats))
        ]
        losses = dict.fromkeys((row.instance, "mnl1" if row.loss == "exact" else "mnl2") for row in planned)
        limit = max(suite.time_limit, _REFERENCE_SECONDS)
        references = [self._planned(*model, "builtin", 0, _REFERENCE_GAP, limit) for model in losses]
        self._total = len(references) + len(planned)
        truth = {(row.network, row.loss): row for row in self._complete(references, REFERENCES_FILE, lambda row: row)}

        def judged(row: Row) -> Row:
            reference = truth[row.network, row.loss]
            row = replace(row, true_cost=reference.cost, true_bound=reference.lower_bound)
            return replace(row, flags=flags_of(row))

        return self._complete(planned, RESULTS_FILE, judged)

    def _planned(self, instance: str, formulation: str, solver: str, repeat: int, gap: float, time_limit: float) -> Row:
        """The row before its run. Its status is blank, unless it is already clear that it cannot run."""
        suite, adapter, network = self._suite, find_solver(solver), self._suite.instances[instance]
        options = {
            "gap": float(gap),
            "time_limit": float(time_limit),
            "threads": suite.threads,
            "seed": suite.seed,
        }
        recorded = {
            **options,
            **({"start": suite.start} if suite.start and self._versions[solver] and adapter.takes_start else {}),
            "extra": dict(suite.options.get(solver, {})),
            "memory_limit_mb": float(suite.memory_limit_mb),
        }
        status, message = "", adapter.objection(FORMULATIONS[formulation], network.settings.whole_periods)
        if message:
            status = "unsupported"
        elif self._versions[solver] is None:
            status, message = "unavailable", f"{solver} is not installed; {adapter.install}"
        identity = [
            instance,
            self._fingerprints[instance],
            formulation,
            solver,
            repeat,
            recorded,
            self._versions[solver],
        ]
        return Row(
            key=hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20],
            instance=instance,
            formulation=formulation,
            solver=solver,
            repeat=repeat,
            status=status,
            message=message or "",
            stages=len(network),
            network=self._fingerprints[instance],
            loss=FORMULATIONS[formulation].loss,
            options=recorded,
            solver_version=self._versions[solver],
        )

    def _complete(self, planned: list[Row], file: str, judged: Callable[[Row], Row]) -> list[Row]:
        """Run the planned rows that the file lacks."""
        path = self._folder / file
        done = self._resume(path, planned)
        self._advance(len(done))

        def keep(row: Row) -> None:
            done[row.key] = judged(row)
            append_row(path, done[row.key])
            self._advance(1)

        for row in planned:
            if row.status and row.key not in done:
                keep(row)
        todo = [row for row in planned if row.key not in done]
        for position, outcome in self._executor.run(run_isolated, list(map(self._job, todo))):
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
        """Mend the file, and return the planned rows that it has. Runs under other options stay, before these."""
        keys, slots = {row.key for row in planned}, {row.slot for row in planned}
        saved = read_rows(path) if path.exists() else []
        done = {row.key: row for row in saved if row.key in keys and row.status not in self._retried}
        others = [
            row
            for row in saved
            if row.key not in keys and not (row.status in ("unavailable", "unsupported") and row.slot in slots)
        ]
        write_rows(path, [*others, *done.values()])
        return done

    def _job(self, row: Row) -> Job:
        options = dict(row.options)
        return Job(
            self._documents[row.instance],
            row.formulation,
            row.solver,
            options,
            options.pop("memory_limit_mb"),
        )

    def _advance(self, count: int) -> None:
        self._done += count
        if self._progress:
            self._progress(self._done, self._total)
