"""Loads an outsider's Python files, and carries what they register to every process that works for this one."""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import re
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import meio
from meio.errors import InputError, MeioError
from meio.runtime.catalogue import CATALOGUES, OBSTACLES, Catalogue, forget, registering_as

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Plugin:
    """A plug-in file. It holds its own text, so it can go to a machine with another disk."""

    path: str
    source: bytes = field(repr=False)

    @property
    def module(self) -> str:
        """Its name in `sys.modules`, which is the same in every process, and hides no library."""
        stem = re.sub(r"\W", "_", os.path.splitext(os.path.basename(self.path))[0])
        return f"meio_plugin_{stem}_{_digest(os.fsencode(self.path))}"


PLUGINS: dict[str, Plugin] = {}
"""The files that this process has loaded, by their modules' names."""

_adopting = threading.Lock()
_adopted: Extensions | None = None


def load_plugin(path: str | os.PathLike[str]) -> ModuleType:
    """Run a Python file that registers solvers, formulations or families, and return it as a module.

    They then work in this process, in its workers, and on Dask workers that do not have the file. Loading a file
    again does nothing, unless it has changed.
    """
    if Path(path).suffix != ".py":
        raise InputError(f"{path}: is not a plug-in; give a Python file, whose name ends in .py")
    try:
        plugin = Plugin(os.path.realpath(path), Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path}: the plug-in cannot be read ({error.strerror}); check the path") from None
    _load(plugin)
    return sys.modules[plugin.module]


def code_digest(catalogue: Catalogue[Any], name: str) -> str | None:
    """A hash that changes with the code behind an outsider's object. It is None for meio's own."""
    if name not in catalogue:  # Such as a solver that a plug-in gave to Pyomo.
        word = name.rpartition(":")[2].encode()
        return _digest(b"".join(plugin.source for plugin in PLUGINS.values() if word in plugin.source))
    if plugin := PLUGINS.get(catalogue.origins.get(name) or ""):
        return _digest(plugin.source)
    with suppress(OSError, TypeError):  # A class that was typed in has no source.
        return _digest(inspect.getsource(type(catalogue[name])).encode()) if name in catalogue.origins else None
    return None


@dataclass(frozen=True)
class Extensions:
    """All that a process has added to meio, in a form that another can adopt."""

    plugins: tuple[Plugin, ...] = ()
    registered: tuple[tuple[str, str, bytes], ...] = ()
    """The kind, the name and the pickle of each object that the user's own program registered."""

    @classmethod
    def here(cls) -> Extensions:
        """Those of this process."""
        own = [(each.kind, item.name, _pickled(item)) for each in CATALOGUES for item in each.registered_by(None)]
        return cls(tuple(PLUGINS.values()), tuple(own))

    def adopt(self) -> None:
        """Make them this process's own. A Dask worker outlives its clients, so it drops what an earlier one left."""
        global _adopted
        with _adopting:
            if self == _adopted:
                return
            forget(None)
            for plugin in set(PLUGINS.values()) - set(self.plugins):
                forget(PLUGINS.pop(plugin.module).module)
            for plugin in self.plugins:
                _load(plugin)
            for kind, name, pickled in self.registered:
                try:
                    getattr(meio, f"register_{kind}")(pickle.loads(pickled))
                except Exception:  # Most tasks will not need it.
                    OBSTACLES[name] = (
                        f"the {kind} {name!r} cannot be sent to another process; define it in a file of its own, "
                        "and give that to meio.load_plugin"
                    )
            _adopted = self


def with_extensions(function: Callable[[Task], Result]) -> Callable[[Task], Result]:
    """The function, such that the process which runs it first adopts this one's extensions."""
    return partial(_adopt_and_call, Extensions.here(), function)


def _adopt_and_call(extensions: Extensions, function: Callable[[Task], Result], task: Task) -> Result:
    extensions.adopt()
    return function(task)


def _load(plugin: Plugin) -> None:
    if PLUGINS.get(plugin.module) == plugin:
        return
    forget(plugin.module)
    PLUGINS.pop(plugin.module, None)
    module = sys.modules[plugin.module] = ModuleType(plugin.module)
    module.__file__ = file = _on_disk(plugin)
    try:
        with registering_as(plugin.module):
            exec(compile(plugin.source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
        place = f"{plugin.path} line {lines[-1]}" if lines else plugin.path
        reason = error if isinstance(error, MeioError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{place}: the plug-in fails to import: {reason}") from None
    PLUGINS[plugin.module] = plugin


def _on_disk(plugin: Plugin) -> str:
    """The file itself if this machine has it, and else a copy: a `WorkerSolver`'s process imports it."""
    with suppress(OSError):
        if Path(plugin.path).read_bytes() == plugin.source:
            return plugin.path
    copy = Path(_scratch().name, f"{plugin.module}.py")
    copy.write_bytes(plugin.source)
    return str(copy)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A folder that is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="meio-plugins-")


def _pickled(item: object) -> bytes:
    """With its class, if that is a script's or a notebook's. It is empty if it cannot be pickled."""
    import cloudpickle

    with suppress(Exception):
        return bytes(cloudpickle.dumps(item))
    return b""


def _digest(data: bytes) -> str | None:
    return hashlib.sha256(data).hexdigest()[:8] if data else None
