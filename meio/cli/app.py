"""The `meio` command: its subcommands, and how errors become messages and exit codes."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from collections.abc import Callable, Collection
from typing import Annotated

import typer

import meio
from meio.cli import (
    bench_commands,
    check_commands,
    network_commands,
    planning_commands,
    plugin_commands,
    simulation_commands,
    solve_commands,
    what_if_commands,
)
from meio.cli.options import with_flags_spelt_out
from meio.cli.output import BAD_INPUT, FAILED, print_problems, show_warning
from meio.cli.streams import forgiving_streams
from meio.errors import InputError, MeioError, MeioWarning, UnavailableError, UnsupportedError

_COMMANDS: tuple[Callable[..., None], ...] = (
    planning_commands.recommend,
    planning_commands.frontier,
    solve_commands.solve,
    simulation_commands.tune,
    simulation_commands.simulate,
    planning_commands.backtest,
    planning_commands.schedule,
    network_commands.example,
    network_commands.init,
    network_commands.convert,
    network_commands.generate,
    what_if_commands.sweep,
    what_if_commands.periods,
    solve_commands.export,
    check_commands.verify,
    check_commands.check,
    plugin_commands.check_plugin,
    bench_commands.bench,
    bench_commands.report,
    solve_commands.solvers,
    check_commands.reproduce,
)


def typer_app(words: Collection[str] | None = None) -> typer.Typer:
    """Building flags takes longer than a small solve, so with `words` only the commands among them get theirs."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_meio)
    for command in _COMMANDS:
        name = command.__name__.replace("_", "-")
        if words is None or name in words:
            app.command(name)(plugin_commands.with_plugin_flag(with_flags_spelt_out(command)))
        else:
            app.command(name, help=command.__doc__)(lambda: None)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"meio {meio.__version__}")
        raise typer.Exit


def _meio(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Where to hold safety stock in a supply network, and how much, at least cost."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit."""
    if arguments is None:
        # Python's last search for garbage takes a tenth of a second, to free memory that is about to go anyway.
        atexit.register(gc.freeze)
    with forgiving_streams(), warnings.catch_warnings(action="always", category=MeioWarning):
        warnings.showwarning = show_warning()
        try:
            typer_app(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="meio")
        except MeioError as error:
            print_problems(error.problems)
            sys.exit(BAD_INPUT if isinstance(error, InputError | UnavailableError | UnsupportedError) else FAILED)
