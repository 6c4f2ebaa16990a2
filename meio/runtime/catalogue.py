"""Things that are registered and found by name: meio's own, and anyone else's."""

from __future__ import annotations

import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from meio.errors import InputError, suggest

ENTRY_POINT = "meio.plugins"

CATALOGUES: list[Catalogue[Any]] = []
OBSTACLES: dict[str, str] = {}
"""Why something of an outsider's could not be registered in this process. A failed look-up passes these on."""

_origins: list[str] = []
_installed: set[str] = set()


class _Named(Protocol):
    name: str


Item = TypeVar("Item", bound=_Named)


class Catalogue(dict[str, Item]):
    """The objects of one interface, in the order in which they were registered."""

    def __init__(self, interface: type[Item]) -> None:
        self._interface, self.kind = interface, interface.__name__.lower()
        self.origins: dict[str, str | None] = {}
        """For each of an outsider's objects, the plug-in that registered it; None if the user's own program did."""
        CATALOGUES.append(self)

    def register(self, item: Item) -> None:
        """Add an object. It replaces only one of its own class, as when a notebook's cell is run again."""
        if not isinstance(item, self._interface):
            raise InputError(f"{item!r} is not a {self.kind}; give an instance of a meio.{self._interface.__name__}")
        if not re.fullmatch(r"[a-z][\w.:-]*", name := str(getattr(item, "name", "")), re.ASCII) or name != name.lower():
            raise InputError(f"{name!r} cannot name a {self.kind}; give it a name such as 'my-{self.kind}'")
        if name in self and repr(type(self[name])) != repr(type(item)):
            raise InputError(f"there is already a {self.kind} {name!r}; give yours another name")
        self[name] = item
        if not type(item).__module__.startswith("meio.") or name != getattr(type(item), "name", name):
            self.origins[name] = _origins[-1] if _origins else None

    def find(self, name: object, *other_names: str) -> Item:
        """Look an object up, or suggest the nearest of its names and the `other_names`."""
        if str(name).lower() not in self:
            load_installed()
        if (item := self.get(str(name).lower())) is None:
            advice = suggest(str(name), [*self, *other_names])
            raise InputError(f"{name!r} is not a {self.kind}; {advice}", *OBSTACLES.values())
        return item

    def registered_by(self, origin: str | None) -> list[Item]:
        """The objects that one plug-in registered; or, for None, the user's own program."""
        return [item for name, item in self.items() if self.origins.get(name, "") == origin]


@contextmanager
def registering_as(origin: str) -> Iterator[None]:
    """Credit a plug-in with all that is registered meanwhile. If it fails, none of that stays."""
    _origins.append(origin)
    try:
        yield
    except BaseException:
        forget(origin)
        raise
    finally:
        _origins.pop()


def forget(origin: str | None) -> None:
    """Remove all that a plug-in registered."""
    for catalogue in CATALOGUES:
        for item in catalogue.registered_by(origin):
            del catalogue[item.name], catalogue.origins[item.name]


def load_installed() -> None:
    """Import the plug-ins of installed packages. Finding them takes time, so it waits until a name is missed."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT):
        if entry.module not in _installed:
            _installed.add(entry.module)
            try:
                with registering_as(entry.module):
                    if inspect.isfunction(loaded := entry.load()):
                        loaded()
            except Exception as error:  # It must not take the other plug-ins with it.
                OBSTACLES[entry.module] = (
                    f"the installed plug-in {entry.name} fails to import ({type(error).__name__}: {error}); "
                    "mend it, or uninstall it"
                )


def import_file(module: str, path: str) -> None:
    """Import a module; from its file, if it is not on the import path."""
    try:
        importlib.import_module(module)
    except ModuleNotFoundError:
        if not ((spec := importlib.util.spec_from_file_location(module, path)) and spec.loader):
            raise InputError(f"{path}: is not a Python file; give one that ends in .py") from None
        sys.modules[module] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[module])
