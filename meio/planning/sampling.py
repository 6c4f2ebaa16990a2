"""A random part of a large network, which can be planned on its own."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from meio.errors import MeioWarning
from meio.model.history.history import History
from meio.model.network.network import Network


def sample_of(network: Network, history: History, most_streams: int, seed: int) -> tuple[Network, History]:
    """The streams of some materials, at all their locations, with every stage that supplies them."""
    streams = np.flatnonzero(network.parameters.has_external)
    if len(streams) <= most_streams:
        return network, history
    materials = np.unique([network.stages[at].material for at in streams], return_inverse=True)[1]
    turns = np.random.default_rng(seed).permutation(materials.max() + 1)[materials]
    is_kept = np.zeros(len(network), dtype=bool)
    is_kept[streams[np.argsort(turns, kind="stable")[:most_streams]]] = True
    needed = _with_their_kin({network.stages[at].material for at in np.flatnonzero(is_kept)}, network)
    is_kept |= [stage.material in needed for stage in network]
    for stage in reversed(network.graph.order):
        if is_kept[stage]:
            is_kept[network.graph.feeders[stage]] = True

    stages = [network.stages[at] for at in np.flatnonzero(is_kept)]
    stages = [replace(each, like=None, replaced_by=None) if each.material not in needed else each for each in stages]
    keys = {stage.key for stage in stages}
    places = keys | {(None, None)} | {(location, None) for location, _ in keys} | {(None, name) for _, name in keys}

    def concerns(record: Any) -> bool:
        return (getattr(record, "location", None), getattr(record, "material", None)) in places

    receipts = history.receipts
    stays = np.array([route[:2] in keys for route in receipts.routes], dtype=bool)[receipts.route]
    entries = {name: getattr(receipts, name)[stays] for name in ("route", "periods", "lead_times")}
    history = replace(history.of([key for key in history.keys if key in keys]), receipts=replace(receipts, **entries))
    with warnings.catch_warnings(action="ignore", category=MeioWarning):
        sample = Network(
            stages,
            [line for line in network.bom if concerns(line) and (None, line.component) in places],
            network.settings,
            lanes=filter(concerns, network.lanes),
            period=network.period,
            history=history,
            records={name: list(filter(concerns, records)) for name, records in network.records.items()},
        )
    return sample.run_by_erp() if network.is_run_by_erp else sample, history


def _with_their_kin(materials: set[str], network: Network) -> set[str]:
    """Those of the materials that succeed or resemble another, with all whose histories they share."""
    import networkx as nx

    kin = nx.Graph({(stage.material, name) for stage in network for name in (stage.like, stage.replaced_by) if name})
    return set().union(*(family for family in nx.connected_components(kin) if family & materials))
