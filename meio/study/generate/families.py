"""The interface of an outsider's family of instances, and those families by name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from meio.errors import InputError, MeioError, suggest
from meio.model.network.network import Network
from meio.runtime.catalogue import Catalogue


class Family:
    """A family of instances. A subclass has a `name` and the method ``generate(stages, seed)``."""

    name: str
    generate: Callable[..., Network]
    """Returns a network of about so many stages; the same one for the same arguments.

    Any further parameters need defaults, and become keys of the family's ``[[instances]]`` in a suite.
    """


OUTSIDE_FAMILIES = Catalogue(Family)


def member_of(family: Family, stages: int, seed: int, options: Mapping[str, Any]) -> Network:
    """One network of the family, named as meio's own are."""
    if not hasattr(family, "generate"):
        raise InputError(f"the family {family.name} has no method generate(stages, seed); write one")
    known = list(inspect.signature(family.generate).parameters)[2:]
    for name in options:
        if name not in known:
            remedy = suggest(name, known) if known else "leave it out"
            raise InputError(f"{name}: is not an option of the family {family.name}; {remedy}")
    try:
        network = family.generate(stages, seed, **options)
    except MeioError:
        raise
    except Exception as error:
        raise InputError(f"the family {family.name} fails with {type(error).__name__}: {error}; mend it") from error
    if not isinstance(network, Network):
        raise InputError(f"the family {family.name} gives a {type(network).__name__}; return a meio.Network")
    return renamed(network, f"{family.name}-{len(network)}-seed{seed}")


def renamed(network: Network, name: str) -> Network:
    """The same network under another name."""
    twin = copy(network)
    vars(twin)["name"] = name
    return twin
