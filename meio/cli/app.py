"""The `meio` command: its subcommands, and how errors become messages and exit codes."""

from __future__ import annotations

import sys
import warnings
from typing import Annotated

import typer

import meio
from meio.cli import benchmarking, checking, networks, planning, simulating, solving, what_if
from meio.cli.options import with_flags_spelt_out
from meio.cli.output import BAD_INPUT, FAILED, print_problems, show_warning
from meio.cli.streams import forgiving_streams
from meio.errors import InputError, MeioError, MeioWarning, UnavailableError, UnsupportedError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    solving.solve,
    simulating.tune,
    simulating.simulate,
    planning.backtest,
    planning.schedule,
    networks.example,
    networks.init,
    networks.convert,
    networks.generate,
    what_if.sweep,
    what_if.periods,
    solving.export,
    checking.verify,
    checking.check,
    benchmarking.bench,
    benchmarking.report,
    solving.solvers,
    checking.reproduce,
):
    app.command()(with_flags_spelt_out(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"meio {meio.__version__}")
        raise typer.Exit


@app.callback()
def _meio(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Where to hold safety stock in a supply network, and how much, at least cost."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit."""
    with forgiving_streams(), warnings.catch_warnings(action="always", category=MeioWarning):
        warnings.showwarning = show_warning()
        try:
            app(arguments, prog_name="meio")
        except MeioError as error:
            print_problems(error.problems)
            sys.exit(BAD_INPUT if isinstance(error, InputError | UnavailableError | UnsupportedError) else FAILED)
