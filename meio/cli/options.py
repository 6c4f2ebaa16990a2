"""The arguments and options that several commands share."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import meio
from meio.errors import InputError

if TYPE_CHECKING:
    from meio.network.network import Network

NetworkPath = Annotated[
    str,
    Argument(metavar="NETWORK", help="A folder of CSV files; a .csv, .xlsx, .json or .xml file; or example:NAME."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Formulation = Annotated[str | None, Option(help="mnl1 (the default), mnl2, mqc, gdp, gdp-hull or milp.")]
Solver = Annotated[str, Option(help="builtin, scip, highs, gurobi, baron, ipopt or pyomo:NAME.")]
Gap = Annotated[float, Option(help="Stop once cost and bound agree within this share.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each solve; the best plan so far is kept.")]
Seed = Annotated[int, Option(help="Seeds every random choice.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


@dataclass(frozen=True)
class NetworkFlags:
    """The flags of every command that reads a network. A command takes them all as its parameter `flags`."""

    whole_periods: Annotated[
        bool | None, Option("--whole-periods/--no-whole-periods", help="Service times are integers.")
    ] = None
    lead_time_rounding: Annotated[
        str | None, Option(metavar="up|none", help="Round planned lead times up to whole periods, or not.")
    ] = None
    pooling: Annotated[str | None, Option(metavar="paths|arcs", help="Pool demand over paths, or arc by arc.")] = None
    fixed_lead_times: Annotated[bool, Option("--fixed-lead-times", help="Take every lead_time_sd as 0.")] = False

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that the flags change; None leaves one as the network has it."""
        return {
            "whole_periods": self.whole_periods,
            "lead_time_rounding": self.lead_time_rounding,
            "pooling": self.pooling,
            "fixed_lead_times": self.fixed_lead_times or None,
        }

    def read(self, source: str) -> Network:
        """Read a network, with the flags over its own settings."""
        network: Network = meio.read(source)
        return network.with_settings(**{name: value for name, value in self.settings.items() if value is not None})


NO_FLAGS = NetworkFlags()


def with_flags_spelt_out(command: Callable[..., None]) -> Callable[..., None]:
    """Typer wants a parameter for each flag, so give it the fields of `NetworkFlags` in place of `flags`."""
    own = inspect.signature(command, eval_str=True).parameters
    if "flags" not in own:
        return command
    flags = inspect.signature(NetworkFlags, eval_str=True).parameters

    def run(**arguments: Any) -> None:
        given = NetworkFlags(**{name: arguments.pop(name) for name in flags})
        command(flags=given, **arguments)

    spelt_out = [each for name in own for each in (flags.values() if name == "flags" else [own[name]])]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in spelt_out}
    run.__signature__ = inspect.Signature(spelt_out)  # type: ignore[attr-defined]
    return run


def check_outputs(outputs: list[Path] | None, suffixes: Collection[str], *inputs: str | Path | None) -> list[Path]:
    """Before any long work: each output can be written, and is none of the inputs."""
    from meio.io.files import output_suffix

    sources = [Path(source) for source in inputs if source is not None]
    sources += [source / f"{table}.csv" for source in sources for table in ("stages", "bom", "settings")]
    for output in outputs or []:
        output_suffix(output, suffixes)
        if os.path.exists(output) and any(os.path.exists(source) and source.samefile(output) for source in sources):
            raise InputError(f"{output}: is an input, and would be lost; write to another file")
    return outputs or []
