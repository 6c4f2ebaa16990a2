"""Things that are registered and found by name: meio's own, and anyone else's."""

from __future__ import annotations

import importlib.util
import re
import sys
from typing import Protocol, TypeVar

from meio.errors import InputError, suggest


class _Named(Protocol):
    name: str


Item = TypeVar("Item", bound=_Named)


class Catalogue(dict[str, Item]):
    """The objects of one interface, in the order in which they were registered."""

    def __init__(self, interface: type[Item]) -> None:
        self._interface, self._kind = interface, interface.__name__.lower()

    def register(self, item: Item) -> None:
        """Add an object. It replaces only one of its own class, as when a notebook's cell is run again."""
        if not isinstance(item, self._interface):
            raise InputError(f"{item!r} is not a {self._kind}; give an instance of a meio.{self._interface.__name__}")
        if not re.fullmatch(r"[a-z][\w.:-]*", name := str(getattr(item, "name", "")), re.ASCII) or name != name.lower():
            raise InputError(f"{name!r} cannot name a {self._kind}; give it a name such as 'my-{self._kind}'")
        if name in self and repr(type(self[name])) != repr(type(item)):
            raise InputError(f"there is already a {self._kind} {name!r}; give yours another name")
        self[name] = item

    def find(self, name: object, *other_names: str) -> Item:
        """Look an object up, or suggest the nearest of its names and the `other_names`."""
        if (item := self.get(str(name).lower())) is None:
            raise InputError(f"{name!r} is not a {self._kind}; {suggest(str(name), [*self, *other_names])}")
        return item


def import_file(module: str, path: str) -> None:
    """Import a module; from its file, if it is not on the import path."""
    try:
        importlib.import_module(module)
    except ModuleNotFoundError:
        if not ((spec := importlib.util.spec_from_file_location(module, path)) and spec.loader):
            raise InputError(f"{path}: is not a Python file; give one that ends in .py") from None
        sys.modules[module] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[module])
