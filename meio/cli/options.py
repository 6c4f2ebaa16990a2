"""The arguments and options that several commands share."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from meio.errors import InputError

if TYPE_CHECKING:
    from meio.ingest.completing import Imported
    from meio.model.network.network import Network

NetworkPath = Annotated[
    str,
    Argument(metavar="NETWORK", help="A folder of tables; a workbook; a .csv, .json or .xml file; or example:NAME."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Formulation = Annotated[
    str | None,
    Option(help="mnl1, mnl2, mqc, gdp, gdp-hull, milp or milp-cells.  [default: mnl1, if the solver takes it]"),
]
Solver = Annotated[
    str, Option(help="builtin, scip, highs, gurobi, baron, ipopt, maingo, xpress, cplex, gdpopt or pyomo:NAME.")
]
Gap = Annotated[float, Option(help="Stop once cost and bound agree within this share.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each solve; the best plan so far is kept.")]
Seed = Annotated[int, Option(help="Seeds every random choice.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Jobs = Annotated[int | None, Option(help="Processes to use.  [default: one for each core]")]
PlanOutputs = Annotated[
    list[Path] | None, Option("--output", "-o", help="A .csv, .json, .xlsx or .html file. Repeatable.")
]

_DEFAULTS = {
    "lead_time": "lead_time",
    "holding_cost": "holding_cost",
    "service_level": "cycle_service_level",
    "fill_rate": "fill_rate",
    "shortage_cost": "shortage_cost",
}
"""The flags that fill blank cells, and their columns."""


@dataclass(frozen=True)
class NetworkFlags:
    """The flags of every command that reads a network. A command takes them all as its parameter `flags`."""

    whole_periods: Annotated[
        bool | None, Option("--whole-periods/--no-whole-periods", help="Service times are integers.")
    ] = None
    lead_time_rounding: Annotated[
        str | None, Option(metavar="up|none", help="Round planned lead times up to whole periods, or not.")
    ] = None
    pooling: Annotated[
        str | None,
        Option(metavar="paths|arcs|history", help="Pool demand over paths, arc by arc, or as the history did."),
    ] = None
    as_printed: Annotated[
        bool, Option("--as-printed", help="The paper's own Eq. 12, which allows a negative base stock.")
    ] = False
    fixed_lead_times: Annotated[bool, Option("--fixed-lead-times", help="Take every lead_time_sd as 0.")] = False
    mapping: Annotated[
        Path | None, Option(metavar="FILE", help="Your names for the tables and columns.  [default: meio-mapping.toml]")
    ] = None
    period: Annotated[str | None, Option(metavar="day|week|month", help="Convert times and history to this.")] = None
    holding_rate: Annotated[str | None, Option(metavar="SHARE", help="Of the unit cost, such as 25%.")] = None
    vendor: Annotated[
        list[str] | None, Option(metavar="NAME", help="An outside supplier; * is any text. Repeatable.")
    ] = None
    date_order: Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="For a history's dates such as 03/04/25.")] = (
        None
    )
    lead_time: Annotated[float | None, Option(metavar="PERIODS", help="For the stages that give none.")] = None
    holding_cost: Annotated[
        float | None, Option(metavar="COST", help="Of one unit, for the stages that give none.")
    ] = None
    service_level: Annotated[
        str | None, Option(metavar="SHARE", help="Cycle service, such as 95%, for demand that has no target.")
    ] = None
    fill_rate: Annotated[str | None, Option(metavar="SHARE", help="A fill rate, in its place.")] = None
    shortage_cost: Annotated[
        float | None, Option(metavar="COST", help="Or the cost of a unit that is lost, or that waits for a period.")
    ] = None
    holding_cost_per: Annotated[
        str | None, Option(metavar="period|day|week|month|year", help="How long the holding cost is for.")
    ] = None

    @property
    def settings(self) -> dict[str, Any]:
        """The model's settings, for a command that reads its networks itself and so cannot obey the other flags."""
        for name in ("mapping", "period", "holding_rate", "vendor", "date_order", "holding_cost_per", *_DEFAULTS):
            if getattr(self, name) not in (None, [], ()):
                raise InputError(
                    f"--{name.replace('_', '-')}: this command does not take it; put it in a meio-mapping.toml beside "
                    "the data, or run `meio convert` first"
                )
        return self._model_settings

    @property
    def _model_settings(self) -> dict[str, Any]:
        """None leaves a setting as the network has it."""
        return {
            "whole_periods": self.whole_periods,
            "lead_time_rounding": self.lead_time_rounding,
            "pooling": self.pooling,
            "as_printed": self.as_printed or None,
            "fixed_lead_times": self.fixed_lead_times or None,
        }

    def read(self, source: str) -> Network:
        """Read a network, with the flags over its own settings."""
        return self.understand(source).network

    def understand(self, source: str) -> Imported:
        """As `read`, with the figures that led to the network."""
        from meio.ingest.reading import import_network

        targets = [name for name in ("service_level", "fill_rate", "shortage_cost") if getattr(self, name)]
        if len(targets) > 1:
            flags = " and ".join(f"--{name.replace('_', '-')}" for name in targets)
            raise InputError(f"{flags}: a stage has one target; give one of them")
        reading = {
            "defaults": _given({column: getattr(self, flag) for flag, column in _DEFAULTS.items()}) or None,
            "period": self.period,
            "holding_rate": self.holding_rate,
            "holding_cost_per": self.holding_cost_per,
            "vendors": self.vendor,
            "date_order": self.date_order,
        }
        found = import_network(source, self.mapping, _given(reading))
        for flag, column in (_DEFAULTS | {"holding_rate": "holding_rate"}).items():
            if getattr(self, flag) is not None and column not in found.filled:
                raise InputError(
                    f"--{flag.replace('_', '-')}: would change nothing, since it only fills blanks, and every stage "
                    "that needs this figure has its own; leave it out, or change or blank those in the table"
                )
        return replace(found, network=found.network.with_settings(**_given(self._model_settings)))


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


@dataclass(frozen=True)
class RuleFlags:
    """The flags of every command that simulates. A command takes them all as its parameter `rules`."""

    lost_sales: Annotated[bool, Option("--lost-sales", help="Unmet external demand is lost, not backordered.")] = False
    expedite: Annotated[bool, Option("--expedite", help="A shortage upstream is expedited, as the model assumes.")] = (
        False
    )
    shared_stock: Annotated[bool, Option("--shared-stock", help="Hybrid stages keep one stock for all customers.")] = (
        False
    )
    lead_time_draws: Annotated[
        str, Option(metavar="unbiased|up", help="How drawn lead times become whole periods.")
    ] = "unbiased"


NO_FLAGS, NO_RULES = NetworkFlags(), RuleFlags()


def with_flags_spelt_out(command: Callable[..., None]) -> Callable[..., None]:
    """Typer wants a parameter for each flag, so a parameter whose default is a dataclass becomes that one's fields."""
    own = inspect.signature(command, eval_str=True).parameters
    groups = {
        name: inspect.signature(type(each.default), eval_str=True).parameters
        for name, each in own.items()
        if is_dataclass(each.default)
    }

    def run(**arguments: Any) -> None:
        for name, flags in groups.items():
            arguments[name] = replace(own[name].default, **{flag: arguments.pop(flag) for flag in flags})
        if "network" in arguments and (mapping := arguments["flags"].mapping):
            outputs = arguments.get("output") or []
            refuse_overwriting(outputs if isinstance(outputs, list) else [outputs], arguments["network"], mapping)
        command(**arguments)

    spelt_out = [each for name in own for each in (groups[name].values() if name in groups else [own[name]])]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in spelt_out}
    run.__signature__ = inspect.Signature(spelt_out)  # type: ignore[attr-defined]
    return run


def check_outputs(outputs: list[Path] | None, suffixes: Collection[str], *inputs: str | Path | None) -> list[Path]:
    """Before any long work: each output can be written, and is none of the inputs."""
    from meio.io.files import output_suffix

    for output in outputs or []:
        output_suffix(output, suffixes)
    for source in filter(None, inputs):
        refuse_overwriting(outputs or [], source)
    return outputs or []


def refuse_overwriting(outputs: list[Path], source: str | Path, mapping: Path | None = None) -> None:
    """No output is a file that is read for this source."""
    from meio.ingest.sources import files_of

    for output in filter(os.path.exists, outputs):
        if any(os.path.exists(file) and file.samefile(output) for file in files_of(Path(source), mapping)):
            raise InputError(f"{output}: is an input, and would be lost; write to another file")
