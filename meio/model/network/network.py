"""A checked supply network."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meio.errors import MeioWarning, suggest
from meio.model.history.history import Flags, Forecasts, History, Receipts
from meio.model.history.saved_tables import saved_tables
from meio.model.network.demand_propagation import downstream_maximum
from meio.model.network.events import check_life_cycles
from meio.model.network.graph import Graph, link
from meio.model.network.lanes import changed_lanes, lane_label
from meio.model.network.limit_rows import LimitRows
from meio.model.network.limits import Limit, rows_of, with_group_targets
from meio.model.network.network_checks import (
    as_bom_lines,
    as_lanes,
    as_settings,
    check_inbound_times,
    check_parameters,
    check_pooling_and_settings,
    unknown_span,
)
from meio.model.network.parameters import Parameters, derive, periods_in, tabulated_features
from meio.model.network.problems import Problems, TableName, locate_in_python
from meio.model.network.record_tables import RECORD_TABLES, checked_records
from meio.model.network.records import (
    PERIODS,
    STAGE_COLUMNS,
    BomLine,
    Lane,
    Pooling,
    Rounding,
    Settings,
    Span,
    Stage,
    StageKey,
    label,
    labels,
)
from meio.model.network.row_account import Account
from meio.model.network.saved_form import (
    NETWORK_STAMP,
    record_types,
    saved_records,
    saved_settings,
    table_of,
    without_blanks,
)
from meio.model.network.validation import check_bom, check_lanes, check_stages
from meio.result import Result, Section
from meio.runtime.memory import paused_collector
from meio.tabular import Table

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, init=False, repr=False)
class Network(Result):
    """Stages, their bill of materials and the modelling settings. It is checked when built, and never changes.

    Parameters
    ----------
    stages
        One for each material at each location.
    bom
        `BomLine` records, ``(material, component, quantity)`` tuples, or mappings with those keys.
    settings
        A `Settings`, or a mapping of its fields. Demand that is not normal, or a `max_throughput`, turns
        `whole_periods` on.
    name
        A title for reports.
    lanes
        `Lane` records, or mappings of their fields, for stages that split their orders between suppliers.
    period
        What one period is, if that is known: ``"day"``, ``"week"`` or ``"month"``. It changes no plan. Tables of
        changes in other units of time are converted to it.
    history
        The demand by period, as `meio.read` found it. `meio.backtest` and `meio.schedule` work from it.
    records
        The records of any further tables, by the table's name.
    account
        What became of each row of the tables that it was read from, for the reports.

    Raises
    ------
    InputError
        With every problem found.

    Examples
    --------
    >>> shop = Stage("Shop", "Tea", lead_time=3, holding_cost=1, demand_mean=9, demand_sd=2, safety_factor=2)
    >>> Network([shop])["Shop", "Tea"].lead_time
    3
    """

    stages: tuple[Stage, ...]
    bom: tuple[BomLine, ...]
    settings: Settings
    lanes: tuple[Lane, ...]
    records: Mapping[str, tuple[Any, ...]] = field(hash=False)
    name: str = field(compare=False)
    period: str | None = field(compare=False)
    history: History | None = field(compare=False)
    account: Account | None = field(compare=False)
    # The derived views that the rest of meio works on. They are not part of the public interface.
    graph: Graph = field(init=False, compare=False)
    parameters: Parameters = field(init=False, compare=False)
    is_run_by_erp: bool = field(default=False, init=False, compare=False)
    # Before the stages turned `whole_periods` on, so that a changed network is judged afresh.
    _given_settings: Settings = field(init=False, compare=False)

    @paused_collector()
    def __init__(
        self,
        stages: Iterable[Stage],
        bom: Iterable[BomLine | Sequence[Any] | Mapping[str, Any]] = (),
        settings: Settings | Mapping[str, Any] | None = None,
        name: str = "",
        *,
        lanes: Iterable[Lane | Mapping[str, Any]] = (),
        period: str | None = None,
        history: History | None = None,
        records: Mapping[str, Iterable[Any]] | None = None,
        account: Account | None = None,
        _problems: Problems | None = None,
    ) -> None:
        # File readers pass `_problems`, with what they found so far and how to word a place in their file.
        problems = _problems or Problems()
        stages, lines, settings = tuple(stages), as_bom_lines(bom, problems), as_settings(settings, problems)
        if strays := [index for index, stage in enumerate(stages) if not isinstance(stage, Stage)]:
            problems.add("stages", strays[0], None, "is not a stage; build it with meio.Stage(...)")
            problems.raise_any()
        ways = as_lanes(lanes, problems)
        further = checked_records(records or {}, problems)
        with_lanes = {(str(lane.location), str(lane.material)) for lane in ways}
        check_stages(with_group_targets(stages, further["limits"]), with_lanes, problems)
        check_lanes(ways, problems)
        check_bom(lines, problems)
        check_pooling_and_settings(settings, history, problems)
        if period is not None and period not in PERIODS:
            problems.add("settings", None, "period", f"{period!r} is not a choice; {suggest(str(period), PERIODS)}")
        graph = link(stages, lines, ways, problems)
        check_inbound_times(stages, graph, problems)
        problems.raise_any()
        ways = tuple(replace(lane, share=1.0) if lane.share is None else lane for lane in ways)
        vars(self).update(stages=stages, bom=lines, lanes=ways, name=name, period=period)
        vars(self).update(history=history, records=further, account=account, graph=graph)
        self._derive(settings, problems)
        for table in RECORD_TABLES.values():
            table.check(self, problems)
        check_life_cycles(self, problems)
        problems.raise_any()
        _warn_of_idle_stages(self)

    def _derive(self, given: Settings, problems: Problems) -> None:
        settings = replace(given, whole_periods=True) if tabulated_features(self.stages) else given
        period = self.period or (self.history.calendar.period if self.history else None)
        periods_held = periods_in(given.holding_cost_per, period)
        if periods_held is None and any(stage.shortage_cost for stage in self.stages):
            problems.add("settings", None, "holding_cost_per", unknown_span(given.holding_cost_per))
        with np.errstate(over="ignore", invalid="ignore"):
            stages = [_as_sold(stage) for stage in with_group_targets(self.stages, self.limits)]
            parameters = derive(stages, self.graph, settings, self.history, periods_held or 1.0)
        check_parameters(self.stages, parameters, problems)
        problems.raise_any()
        vars(self).update(_given_settings=given, settings=settings, parameters=parameters)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The rows of the table ``limits``."""
        return self.records["limits"]

    @cached_property
    def limit_rows(self) -> LimitRows:
        """The limits on stock, as the model sees them. It is not part of the public interface."""
        return rows_of(self.limits, self.stages, self.parameters.cycle_stock)

    @property
    def places_real_orders(self) -> bool:
        """Whether any stage has a pack, a shelf life, a shortage cost or stock on hand."""
        return any(
            stage.order_multiple
            or stage.shelf_life
            or stage.shortage_cost
            or (stage.on_hand is not None and not self.is_run_by_erp)
            for stage in self.stages
        )

    def run_by_erp(self) -> Network:
        """The network as an ERP orders for it: in full, however short a supplier or its own throughput is.

        It is not part of the public interface.
        """
        marked = copy.copy(self)
        vars(marked).update(is_run_by_erp=True)
        return marked

    def __len__(self) -> int:
        return len(self.stages)

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.stages)

    def __contains__(self, key: object) -> bool:
        return key in self.graph.index

    def __getitem__(self, key: StageKey) -> Stage:
        return self.stages[self.graph.index[key]]

    def __repr__(self) -> str:
        title = f" {self.name!r}" if self.name else ""
        return f"<Network{title}: {len(self.stages):,} stages, {len(self.bom):,} BOM lines>"

    def with_settings(
        self,
        *,
        whole_periods: bool | None = None,
        lead_time_rounding: Rounding | None = None,
        pooling: Pooling | None = None,
        as_printed: bool | None = None,
        holding_cost_per: Span | None = None,
        holidays: str | None = None,
        one_offs: str | None = None,
        currency: str | None = None,
        fixed_lead_times: bool = False,
    ) -> Network:
        """Return the network with these settings changed. `fixed_lead_times` makes every `lead_time_sd` 0."""
        given: dict[str, Any] = {
            "whole_periods": whole_periods,
            "lead_time_rounding": lead_time_rounding,
            "pooling": pooling,
            "as_printed": as_printed,
            "holding_cost_per": holding_cost_per,
            "holidays": holidays,
            "one_offs": one_offs,
            "currency": currency,
        }
        settings = replace(self._given_settings, **{name: value for name, value in given.items() if value is not None})
        stages = self.stages
        if fixed_lead_times and any(stage.lead_time_sd for stage in stages):
            stages = tuple(replace(stage, lead_time_sd=0.0) if stage.lead_time_sd else stage for stage in stages)
        if fixed_lead_times and any(lane.lead_time_sd for lane in self.lanes):
            lanes = [replace(lane, lead_time_sd=0.0) for lane in self.lanes]
            return self._rebuilt(stages, lanes, settings, Problems())
        if stages is self.stages and settings == self._given_settings:
            return self
        # The records are checked and linked already, which is most of the work.
        changed, problems = copy.copy(self), Problems()
        vars(changed).update(stages=stages)
        check_pooling_and_settings(settings, self.history, problems)
        problems.raise_any()
        changed._derive(settings, problems)
        return changed

    def with_limits(self, limits: Iterable[Limit | Mapping[str, Any]]) -> Network:
        """Return the network with these limits in place of its own.

        Examples
        --------
        >>> import meio
        >>> tight = meio.read("example:illustrative").with_limits([Limit("all", "safety_stock", at_most=2e6)])
        >>> tight.limits[0].at_most
        2000000.0
        """
        return self._rebuilt(self.stages, self.lanes, self._given_settings, Problems(), limits)

    def with_changes(self, changes: Mapping[Any, Mapping[str, Any]]) -> Network:
        """Return the network with some columns of some stages changed.

        A key is a stage's (location, material), or a lane's (location, material, supplier). Where only some of a
        stage's lanes get a new share, its other lanes divide the rest as they did before. Where a stage has several
        lanes from one supplier, a fourth part of the key picks one, counted from 0. A limit's key is its name.

        Examples
        --------
        >>> import meio
        >>> slower = meio.read("example:illustrative").with_changes({("Plant", "SKU1"): {"lead_time": 10}})
        >>> slower["Plant", "SKU1"].lead_time
        10
        """
        stages = list(self.stages)
        problems = Problems()
        of_lanes = {key: columns for key, columns in changes.items() if isinstance(key, tuple) and len(key) > 2}
        lanes = changed_lanes(self.lanes, of_lanes, problems)
        limits = {limit.name: asdict(limit) | dict(changes.get(limit.name, {})) for limit in self.limits}
        for key, columns in changes.items():
            if key in of_lanes or key in limits:
                continue
            if key not in self:
                problems.messages.append(f"{key!r} is not a stage; give a (location, material) of the network")
            elif unknown := [name for name in columns if name not in STAGE_COLUMNS]:
                problems.messages += [f"{name!r} is not a column; {suggest(name, STAGE_COLUMNS)}" for name in unknown]
            else:
                stages[self.graph.index[key]] = replace(self[key], **columns)
        problems.raise_any()

        def locate(table: TableName, index: int | None, column: str | None) -> str:
            if table not in ("stages", "lanes") or index is None:
                return locate_in_python(table, index, column)
            place = label(self.stages[index].key) if table == "stages" else lane_label(lanes[index])
            return place + (f", column {column}" if column else "")

        return self._rebuilt(stages, lanes, self._given_settings, Problems(locate), limits.values())

    def _rebuilt(
        self,
        stages: Iterable[Stage],
        lanes: Iterable[Lane],
        settings: Settings,
        problems: Problems,
        limits: Iterable[Any] | None = None,
    ) -> Network:
        kept = {name: getattr(self, name) for name in ("bom", "name", "period", "history", "records", "account")}
        kept["records"] = {**self.records, "limits": self.limits if limits is None else limits}
        return Network(stages, settings=settings, lanes=lanes, _problems=problems, **kept)

    def without_history(self) -> Network:
        """Return the network with only what `meio.solve` needs: no history, or its sales if `pooling` uses them."""
        lean, sales = copy.copy(self), self.history if self.settings.pooling == "history" else None
        vars(lean).update(history=sales and replace(sales, forecasts=Forecasts(), receipts=Receipts(), flags=Flags()))
        return lean

    def tables(self) -> dict[str, Table]:
        """Return ``stages``, ``bom``, ``lanes`` and any further tables, with those in which a history is saved."""
        tables = {name: table_of(record_types()[name], records) for name, records in self._every_record().items()}
        return tables | (saved_tables(self.history) if self.history else {})

    def sections(self) -> list[Section]:
        """Return the one line that is printed."""
        return [Section(text=repr(self))]

    def saved_records(self) -> dict[str, list[dict[str, Any]]]:
        """Return the records of each table as they are saved, without the values that a blank would give."""
        return {name: saved_records(record_types()[name], records) for name, records in self._every_record().items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the network whole, as `meio.write_network` saves it in JSON."""
        records = {name: rows for name, rows in self.saved_records().items() if rows or name == "bom"}
        history = saved_tables(self.history) if self.history else {}
        records |= {name: without_blanks(table) for name, table in history.items()}
        return {**NETWORK_STAMP, "settings": saved_settings(self.settings, self.period), **records}

    def _every_record(self) -> dict[str, Sequence[Any]]:
        return {"stages": self.stages, "bom": self.bom, "lanes": self.lanes, **self.records}

    def to_networkx(self) -> nx.DiGraph:
        """Return a graph with a node for each (location, material), and each arc's `quantity`."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from((stage.key, {"stage": stage}) for stage in self.stages)
        for feeder, customer, quantity in zip(*self.graph.arcs, strict=True):
            graph.add_edge(self.stages[feeder].key, self.stages[customer].key, quantity=float(quantity))
        return graph


def _as_sold(stage: Stage) -> Stage:
    """A discontinued stage has no outside demand. A fill rate needs a trace of some, to be a share of."""
    if not stage.discontinued or stage.demand_mean is None:
        return stage
    return replace(stage, demand_mean=1e-9 if stage.fill_rate else 0.0, demand_sd=0.0, demand_distribution=None)


def _warn_of_idle_stages(network: Network) -> None:
    """A stage that has forecasts, or supplies one, is not idle: a schedule stocks it."""
    is_idle, history = ~network.parameters.leads_to_demand, network.history
    if is_idle.any() and history and len(history.forecasts):
        keys = {history.keys[stream] for stream in np.unique(history.forecasts.streams).tolist()}
        is_forecast = np.array([stage.key in keys for stage in network], dtype=float)
        is_idle &= np.maximum(downstream_maximum(network.graph, is_forecast), is_forecast) <= 0
    if idle := [network.stages[index].key for index in np.flatnonzero(is_idle).tolist()]:
        warnings.warn(f"no demand reaches {labels(idle)}, so no stock is held there", MeioWarning, stacklevel=3)
