"""The instances of a benchmark: networks from files or from families, and models with a user's own changes."""

from __future__ import annotations

import glob
import hashlib
import inspect
import io
import itertools
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meio.errors import InputError, suggest
from meio.formulations.blueprint import blueprint_of
from meio.formulations.formulation import Formulation, Model
from meio.ingest.reading import EXAMPLE_PREFIX, read
from meio.model.network.network import Network
from meio.study.generate.families import renamed
from meio.study.generate.generating import generate_network, is_shipped, outside_network

_FAMILY_KEYS = ("family", "stages", "seeds", "name")
_GENERATOR_OPTIONS = tuple(inspect.signature(generate_network).parameters)[3:]


@dataclass(frozen=True)
class ModelInstance:
    """A model from `formulate`. If it was changed, it is another problem than its network."""

    model: Model = field(repr=False)
    needs: Formulation
    """Its formulation, with the degree and the integers that the changes add."""
    digest: str | None
    """A hash of the whole model; None if it is unchanged."""
    is_restriction: bool
    """Whether its changes only take plans away, so that the network's bound holds for it."""

    @classmethod
    def of(cls, model: Model) -> ModelInstance:
        """Refuse what is no model, and a model whose objective is not the cost."""
        formulation = blueprint_of(model, None, "").formulation
        from meio.formulations.user_changes import find_changes

        changes = find_changes(model)
        if changes.objective_changed:
            raise InputError(
                "a model has an objective of your own, and a benchmark compares the plans' costs; "
                "keep the objective cost, or time meio.solve yourself"
            )
        model.pprint(ostream=(text := io.StringIO()))
        digest = hashlib.sha256(text.getvalue().encode()).hexdigest()[:8] if changes.names else None
        return cls(model, changes.needs(model, formulation), digest, not changes.loosened)

    def pickled(self) -> bytes:
        """The model, with the rules that built it, for a run's process."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self.model))
        except Exception as error:
            raise InputError(f"a model cannot be sent to another process ({error}); take that out of it") from None

    @property
    def formulation(self) -> str:
        """The name of the formulation that it was built in."""
        return str(self.model.blueprint.formulation.name)


def networks_of(entry: Any, folder: Path) -> list[Network]:
    """The networks of one ``[[instances]]`` table, whose paths start from `folder`."""
    if not isinstance(entry, dict) or ("network" in entry) == ("family" in entry):
        raise InputError("must have either the key 'network' or the key 'family'")
    if "network" in entry:
        _refuse_other_keys(entry, "network")
        return list(map(read, _paths(str(entry["network"]), folder)))
    sizes: list[Any]
    seeds: list[Any]
    sizes, seeds = (
        value if isinstance(value, list) else [value] for value in (entry.get("stages"), entry.get("seeds", 0))
    )
    if not sizes or not seeds or not all(isinstance(seed, int) for seed in seeds):
        raise InputError("'stages' and 'seeds' must each be a whole number, or a list of them")
    family, options = str(entry["family"]), {key: entry[key] for key in entry if key not in _FAMILY_KEYS}
    members = itertools.product(sizes, seeds)
    if is_shipped(family):
        _refuse_other_keys(entry, *_FAMILY_KEYS, *_GENERATOR_OPTIONS)
        networks = [generate_network(family, size, seed, **options) for size, seed in members]
    else:
        networks = [outside_network(family, size, seed, options) for size, seed in members]
    return [renamed(one, one.name.replace(family.lower(), str(entry.get("name", family)), 1)) for one in networks]


def distinct(names: list[str]) -> Iterator[str]:
    """The names, with a number after each that has been seen before."""
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} ({seen[name]})"


def _refuse_other_keys(entry: dict[str, Any], *keys: str) -> None:
    if unknown := [key for key in entry if key not in keys]:
        raise InputError(*(f"{key!r} is not a key here; {suggest(key, keys)}" for key in unknown))


def _paths(pattern: str, folder: Path) -> list[str]:
    if pattern.startswith(EXAMPLE_PREFIX):
        return [pattern]
    if pattern.startswith("$"):
        variable, _, pattern = pattern[1:].partition("/")
        if not os.environ.get(variable):
            raise InputError(f"network: the environment variable {variable} is not set; set it to the data's folder")
        folder = Path(os.environ[variable])
    return [str(folder / name) for name in sorted(glob.glob(pattern, root_dir=folder)) or [pattern]]
