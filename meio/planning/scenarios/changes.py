"""Decides which stages and lanes a change reaches, for sweeps and for tables of changes alike."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from meio.errors import InputError, suggest
from meio.model.network.lanes import LANE_FIGURES, lane_keys
from meio.model.network.network import Network
from meio.model.network.records import EXTERNAL, TARGET_COLUMNS, Lane, Stage, StageKey, label

Key = tuple[Any, ...]
Edits = dict[Key | str, dict[str, Any]]
"""New values by stage, lane or limit, as `Network.with_changes` takes them."""

# These decide what the other columns concern, so they change first, and in this order.
_FIRST = ("supplier", "demand_mean", "demand_distribution")
_OF_DEMAND = ("demand_mean", "demand_sd", "demand_distribution", "max_external_service_time")


@dataclass(frozen=True)
class Selection:
    """Names that a stage must have; none means all."""

    locations: Collection[str] = ()
    materials: Collection[str] = ()
    suppliers: Collection[str] = ()

    @property
    def names_one_stage(self) -> bool:
        """Whether the user has pointed at a row of the table."""
        return len(self.locations) == len(self.materials) == 1

    @property
    def narrowness(self) -> tuple[int, bool]:
        """Of two changes to one cell, the narrower wins."""
        return bool(self.locations) + bool(self.materials), bool(self.suppliers)


@dataclass(frozen=True)
class Change:
    """A new value for one column, or with `scale` a multiple of what each selected row has."""

    selection: Selection
    column: str
    value: Any
    scale: bool = False

    @property
    def turn(self) -> tuple[int, tuple[int, bool]]:
        """Where it stands among the changes of one scenario."""
        return _FIRST.index(self.column) if self.column in _FIRST else len(_FIRST), self.selection.narrowness


class Editor:
    """Turns changes into the edits that a planner would make in one network's tables."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._locations = dict.fromkeys(stage.location for stage in network)
        self._materials = dict.fromkeys(stage.material for stage in network)
        self._lanes: dict[StageKey, dict[Key, Lane]] = defaultdict(dict)
        for key, lane in zip(lane_keys(network.lanes), network.lanes, strict=True):
            self._lanes[lane.key][key] = lane

    def stages(self, selection: Selection) -> list[Stage]:
        """The selected stages. It is an error if there are none."""
        locations, materials = selection.locations, selection.materials
        _check_names("location", locations, self._locations)
        _check_names("material", materials, self._materials)
        if selection.names_one_stage:
            key = next(iter(locations)), next(iter(materials))
            stages = [self._network[key]] if key in self._network else []
        else:
            stages = [
                stage
                for stage in self._network
                if (not locations or stage.location in locations) and (not materials or stage.material in materials)
            ]
        if not stages:
            raise InputError(f"the network has no {_listed(materials)} at {_listed(locations)}; correct the names")
        if not selection.suppliers:
            return stages
        known = dict.fromkeys(name for stage in stages for name in self.suppliers_of(stage))
        _check_names("supplier of the selected stages", selection.suppliers, known)
        return [stage for stage in stages if any(name in selection.suppliers for name in self.suppliers_of(stage))]

    def has_lanes(self, stage: Stage) -> bool:
        """Whether the stage's lead times stand in the table of lanes."""
        return stage.key in self._lanes

    def suppliers_of(self, stage: Stage) -> list[str]:
        """As lanes would name them: ``external`` or the vendor for what is bought, its location for what is made."""
        if self.has_lanes(stage):
            return [name for lane in self._lanes[stage.key].values() for name in self._names_of(lane, lane.supplier)]
        return self._names_of(stage, stage.supplier or (EXTERNAL if self._was_source(stage) else stage.location))

    def _names_of(self, record: Stage | Lane, supplier: str) -> list[str]:
        supplier = self.spelt(supplier)
        return [supplier, record.vendor_name] if supplier == EXTERNAL and record.vendor_name else [supplier]

    def spelt(self, supplier: str) -> str:
        """A supplier's name, with ``External`` as ``external`` unless a location has that name."""
        return EXTERNAL if supplier.casefold() == EXTERNAL and supplier not in self._locations else supplier

    def apply(self, change: Change, edits: Edits) -> None:
        """Add a change to the edits of those before it, which are in the order of `Change.turn`."""
        for key, record in self.reach(change, edits).items():
            column, own = change.column, edits.setdefault(key, {})
            value = change.value * getattr(record, column) if change.scale else change.value
            if column in TARGET_COLUMNS:
                own |= dict.fromkeys(TARGET_COLUMNS)  # A stage has one target, of whichever kind.
            own[column] = None if column == "supplier" and value == record.location else value
            if column in ("demand_mean", "demand_distribution"):
                own.pop("demand_sd", None)
                if own.get("demand_distribution", self._network[record.key].demand_distribution) == "poisson":
                    own["demand_sd"] = None  # It follows from the mean.

    def reach(self, change: Change, edits: Edits) -> dict[Key, Stage | Lane]:
        """The stages and lanes that a change reaches, after these edits. It is an error if there are none."""
        column, selection = change.column, change.selection
        stages, is_named = self.stages(selection), selection.names_one_stage
        reached: dict[Key, Stage | Lane] = {}
        if column in LANE_FIGURES:
            for stage in stages:
                reached |= self._carriers(stage, change)
        else:
            concerned = [stage for stage in stages if self._concerns(column, stage, edits.get(stage.key, {}), is_named)]
            # If none of the picked stages has a limit or a target, the change asks what one would cost.
            if not concerned and column in ("max_throughput", *TARGET_COLUMNS) and any(selection.narrowness):
                concerned = stages
            reached = {stage.key: stage for stage in concerned}
        if not reached:
            raise InputError(f"{column} concerns none of the selected stages: {_why_none(column)}")
        if change.scale:
            reached = {key: record for key, record in reached.items() if getattr(record, column) is not None}
            if not reached:
                raise InputError(f"{column} is blank at every selected stage, so it cannot be scaled; give values")
        return reached

    def _carriers(self, stage: Stage, change: Change) -> dict[Key, Stage | Lane]:
        """The rows that hold a stage's lead time or shares: its lanes, or else its own."""
        lanes, suppliers = self._lanes.get(stage.key, {}), change.selection.suppliers
        named = {key: set(self._names_of(lane, lane.supplier)).intersection(suppliers) for key, lane in lanes.items()}
        chosen = {key: lane for key, lane in lanes.items() if not suppliers or named[key]}
        if change.column != "share":
            return {**chosen} or {stage.key: stage}
        if not suppliers:
            raise InputError("a share is that of a lane; give the supplier of one of the stage's lanes")
        for supplier, count in Counter(name for names in named.values() for name in names).items():
            if count > 1 and not change.scale:
                raise InputError(
                    f"{label(stage.key)} has {count} lanes from {supplier!r}, so the share could be that of each or of "
                    "all; change the share of another supplier, or edit the table of lanes"
                )
        return {**chosen} if len(lanes) > 1 else {}

    def _concerns(self, column: str, stage: Stage, edited: dict[str, Any], is_named: bool) -> bool:
        """Only a stage that is named gets a new role, such as demand or a target of its own."""
        has_demand = edited.get("demand_mean", stage.demand_mean) is not None
        if is_named and (has_demand or column not in _OF_DEMAND[1:]):
            return True
        if column in _OF_DEMAND:
            is_poisson = edited.get("demand_distribution", stage.demand_distribution) == "poisson"
            return has_demand and not (column == "demand_sd" and is_poisson)
        if column in TARGET_COLUMNS:
            return has_demand or any(getattr(stage, target) is not None for target in TARGET_COLUMNS)
        if column == "max_throughput":
            return stage.max_throughput is not None
        if column == "inbound_service_time":
            supplier = edited.get("supplier", stage.supplier)
            return self._was_source(stage) if supplier == stage.supplier else supplier == EXTERNAL
        return True

    def _was_source(self, stage: Stage) -> bool:
        return bool(self._network.parameters.is_source[self._network.graph.index[stage.key]])


def _why_none(column: str) -> str:
    if column == "share":
        return "none has several lanes; add the lanes to the network"
    if column == "demand_sd":
        return "they have no outside demand, or Poisson demand, whose deviation follows from its mean; select others"
    if column == "inbound_service_time":
        return "none is bought outside the network; select others"
    if column in _OF_DEMAND:
        return "none has outside demand; select others, or name one stage and give it a demand_mean"
    return "none has one yet; name the location or the material that is to get it"


def _check_names(noun: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := sorted(name for name in names if name not in known):
        raise InputError(*(f"{name!r} is not a {noun}; {suggest(name, known)}" for name in unknown))


def _listed(names: Iterable[str]) -> str:
    return " or ".join(map(repr, sorted(names)))
