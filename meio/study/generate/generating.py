"""Gives a generated shape its costs, demand and targets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from meio.errors import InputError
from meio.model.network.network import Network
from meio.model.network.records import BomLine, Stage
from meio.model.network.validation import number_fault
from meio.runtime.memory import paused_collector
from meio.study.generate.dice import Dice
from meio.study.generate.extras import limit_stock, limit_throughput, skew_demand, split_orders
from meio.study.generate.families import OUTSIDE_FAMILIES, Family, member_of
from meio.study.generate.shapes import FAMILIES, Node, industrial_case

FEWEST_STAGES, MOST_STAGES = 5, 1_000_000
_DEFAULT_STAGES = 100


@dataclass(frozen=True)
class Features:
    """The options of `generate_network`, with their defaults."""

    hybrid_share: float = 0.0
    fill_rate_share: float = 0.0
    moq_share: float = 0.0
    demand_variability: float = 0.4
    lead_time_variability: float = 0.0
    review_period: float = 1.0
    commonality: float = 0.6
    skewed_share: float = 0.0
    limited_share: float = 0.0
    split_share: float = 0.0
    stock_limits: float = 0
    stock_limit_share: float = 0.25


# About 1.6 components to a material. Denser random BOMs soon become too hard for any solver to prove.
_LAYERED = Features(commonality=0.15)

# Numbers of raw materials, intermediates and products, and the features.
PRESETS = {
    "synthetic-small-case": ((31, 1, 4), Features(demand_variability=0.6, lead_time_variability=0.3)),
    "synthetic-medium-case": (
        (120, 0, 20),
        Features(fill_rate_share=1, moq_share=1, demand_variability=0.6, lead_time_variability=0.3),
    ),
}


def register_family(family: Family) -> None:
    """Make a `Family` known by its name to `generate_network` and to suites."""
    if is_shipped(name := getattr(family, "name", "")):
        raise InputError(f"there is already a family {name!r}; give yours another name")
    OUTSIDE_FAMILIES.register(family)


def is_shipped(family: str) -> bool:
    """Whether a name is that of one of meio's own families or presets."""
    return family in FAMILIES or family in PRESETS


def outside_network(family: str, stages: int | None, seed: int, options: Mapping[str, Any]) -> Network:
    """A network of a registered `Family`, whose options may be any."""
    _check(family, stages, {name: value for name, value in options.items() if name in Features.__dataclass_fields__})
    return member_of(OUTSIDE_FAMILIES.find(family), stages or _DEFAULT_STAGES, seed, options)


@paused_collector()
def generate_network(
    family: str,
    stages: int | None = None,
    seed: int = 0,
    *,
    hybrid_share: float | None = None,
    fill_rate_share: float | None = None,
    moq_share: float | None = None,
    demand_variability: float | None = None,
    lead_time_variability: float | None = None,
    review_period: float | None = None,
    commonality: float | None = None,
    skewed_share: float | None = None,
    limited_share: float | None = None,
    split_share: float | None = None,
    stock_limits: int | None = None,
    stock_limit_share: float | None = None,
) -> Network:
    """Make a synthetic network. The same arguments give the same network on any machine.

    Parameters
    ----------
    family
        ``serial``, ``distribution``, ``assembly``, ``layered``, ``dense`` or ``pharma``; or a preset of fixed
        size, ``synthetic-small-case`` or ``synthetic-medium-case``; or one that was given to `register_family`.
    stages
        From 5 to 1,000,000; 100 by default.
    seed
        Picks one network of the family.
    hybrid_share
        The share of stages with internal demand that also get external demand; 0 by default.
    fill_rate_share, moq_share
        The shares of stages with a fill-rate target, and with a minimum order quantity; 0 by default.
    demand_variability, lead_time_variability
        Mean coefficients of variation; 0.4 and 0 by default.
    review_period
        Of every stage; 1 by default.
    commonality
        From 0 to 1, how much components are shared in ``layered`` (0.15 by default), ``dense`` and ``pharma``
        (0.6).
    skewed_share, limited_share, split_share
        The shares of demand streams that are not normal, of made or bought stages with a `max_throughput`, and of
        shipped stages with two lanes; 0 by default.
    stock_limits, stock_limit_share
        The stages that supply others are dealt into so many groups, each with a limit on its safety stock; none by
        default. A limit is this share of what its group would hold if no stage made another wait; 0.25 by default.

    Examples
    --------
    >>> len(generate_network("pharma", 250, seed=1, fill_rate_share=0.5))
    250
    """
    given = {
        "hybrid_share": hybrid_share,
        "fill_rate_share": fill_rate_share,
        "moq_share": moq_share,
        "demand_variability": demand_variability,
        "lead_time_variability": lead_time_variability,
        "review_period": review_period,
        "commonality": commonality,
        "skewed_share": skewed_share,
        "limited_share": limited_share,
        "split_share": split_share,
        "stock_limits": stock_limits,
        "stock_limit_share": stock_limit_share,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if not is_shipped(family):
        return outside_network(family, stages, seed, options)
    _check(family, stages, options)
    dice = Dice(seed, "shape")
    if family in PRESETS:
        counts, features = PRESETS[family]
        features, nodes, name = replace(features, **options), industrial_case(*counts, dice), family
    else:
        features = replace(_LAYERED if family == "layered" else Features(), **options)
        nodes = FAMILIES[family](stages or _DEFAULT_STAGES, features.commonality, dice)
        name = f"{family}-{len(nodes)}"
    network = _furnish(nodes, features, Dice(seed, "figures"), f"{name}-seed{seed}")
    for add, share, purpose in (
        (split_orders, features.split_share, "lanes"),
        (skew_demand, features.skewed_share, "distributions"),
        (limit_throughput, features.limited_share, "limits"),
    ):
        network = add(network, share, Dice(seed, purpose)) if share else network
    if features.stock_limits:
        return limit_stock(network, int(features.stock_limits), features.stock_limit_share, Dice(seed, "stock limits"))
    return network


def _check(family: str, stages: int | None, options: dict[str, float]) -> None:
    problems: list[str] = []
    try:
        if not is_shipped(family):
            OUTSIDE_FAMILIES.find(family, *FAMILIES, *PRESETS)
    except InputError as error:
        problems += error.problems
    if stages is not None and family in PRESETS:
        problems.append(f"stages: {family} has a fixed size; leave the number out")
    elif stages is not None and not (isinstance(stages, int) and FEWEST_STAGES <= stages <= MOST_STAGES):
        problems.append(f"stages: is {stages!r}; give a whole number from {FEWEST_STAGES} to {MOST_STAGES:,}")
    for name, value in options.items():
        if fault := number_fault(value):
            problems.append(f"{name}: {fault}")
        elif value > 1 and name.endswith(("share", "commonality")):
            problems.append(f"{name}: is {value:g}; give a share from 0 to 1")
        elif name == "stock_limits" and value % 1:
            problems.append(f"{name}: is {value:g}; give a whole number")
    if "stock_limit_share" in options and not options.get("stock_limits"):
        problems.append("stock_limit_share: sets the limits, and there are none; give stock_limits too")
    if problems:
        raise InputError(*problems)


def _furnish(nodes: list[Node], features: Features, dice: Dice, name: str) -> Network:
    # Every draw is made whether or not it is used, so that one option never reshuffles the rest.
    feeds = {feeder for node in nodes for feeder in node.inputs}
    demand = [float(dice.whole(20, 300)) for _ in nodes]
    sells = [dice.chance(features.hybrid_share) or at not in feeds for at in range(len(nodes))]
    flow = [mean if sold else 0.0 for mean, sold in zip(demand, sells, strict=True)]
    for at in reversed(range(len(nodes))):
        for feeder, quantity in nodes[at].inputs.items():
            flow[feeder] += quantity * flow[at]

    stages: list[Stage] = []
    bom = []
    for at, node in enumerate(nodes):
        supplier, value = None, dice.between(0.1, 3)
        for feeder, quantity in node.inputs.items():
            value += quantity * stages[feeder].holding_cost
            if nodes[feeder].location == node.location:
                bom.append(BomLine(node.material, nodes[feeder].material, quantity))
            else:
                supplier = nodes[feeder].location
        fills, target = dice.chance(features.fill_rate_share), dice.pick((0.95, 0.97, 0.98, 0.99))
        # Under continuous review a fill rate has no order quantity but the MOQ.
        batched = dice.chance(features.moq_share) or (fills and not features.review_period)
        moq = float(round(flow[at] * dice.whole(2, 6)) + 1)
        demand_sd = round(demand[at] * features.demand_variability * dice.between(0.5, 1.5), 2)
        patience = dice.pick((0.0, 0.0, 1.0))
        stages.append(
            Stage(
                node.location,
                node.material,
                supplier=supplier,
                lead_time=float(node.lead_time),
                lead_time_sd=round(node.lead_time * features.lead_time_variability * dice.between(0.5, 1.5), 2),
                review_period=float(features.review_period),
                holding_cost=round(value, 3),
                demand_mean=demand[at] if sells[at] else None,
                demand_sd=demand_sd if sells[at] else None,
                cycle_service_level=None if fills else target,
                fill_rate=target if fills else None,
                moq=moq if batched else 0.0,
                max_external_service_time=patience if sells[at] else None,
            )
        )
    return Network(stages, bom, name=name)
