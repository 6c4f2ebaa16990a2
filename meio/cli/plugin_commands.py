"""`meio check-plugin`, and the flag `--plugin` that every command takes."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import meio
from meio.cli import options as shared
from meio.cli.output import FAILED
from meio.cli.result_files import show

Plugins = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A Python file with a solver, formulation or family of your own. Repeatable."),
]


def with_plugin_flag(command: Callable[..., None]) -> Callable[..., None]:
    """The command, which first loads the files that `--plugin` names."""

    @wraps(command)
    def run(plugin: list[Path] | None = None, **arguments: Any) -> None:
        for path in plugin or ():
            meio.load_plugin(path)
        command(**arguments)

    flag = inspect.Parameter("plugin", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Plugins)
    run.__annotations__ = command.__annotations__ | {"plugin": Plugins}
    run.__signature__ = inspect.Signature([*inspect.signature(command).parameters.values(), flag])  # type: ignore[attr-defined]
    return run


def check_plugin(
    file: Annotated[Path, Argument(help="The plug-in.")],
    networks: Annotated[
        list[str] | None, Argument(metavar="[NETWORK...]", help="To try it on.  [default: two small ones]")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each run.")] = 10,
    flags: shared.NetworkFlags = shared.NO_FLAGS,
    as_json: shared.Json = False,
) -> None:
    """Test whether a plug-in keeps meio's contract."""
    found = meio.check_plugin(file, list(map(flags.read, networks or [])), time_limit=time_limit)
    show(found, as_json)
    if found.failures:
        raise Exit(FAILED)
