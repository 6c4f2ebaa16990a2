"""The families of synthetic networks: who feeds whom, and how long each step takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from meio.study.generate.dice import Dice

_QUANTITIES = (0.1, 0.25, 0.5, 1.0)
_LAYERS, _EXTRA_COMPONENTS = 6, 4
_RAWS_IN_PRODUCT, _RAWS_IN_INTERMEDIATE = 9, 4
_PRODUCTS_IN_PLANT = 2000
# At the default commonality that makes five, as in the instances of the InvNet-GSM project.
_FEWEST_LINES_PER_MATERIAL, _EXTRA_LINES_PER_MATERIAL = 2, 5


@dataclass(slots=True)
class Node:
    """A stage without its costs, demand and targets. Its inputs come before it in the list."""

    location: str
    material: str
    lead_time: int
    inputs: dict[int, float] = field(default_factory=dict)
    """The quantity of each feeder, by position."""


Shape = Callable[[int, float, Dice], list[Node]]
"""Builds a network from its number of stages and its component commonality."""


def serial(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """One material passes along a line of sites."""
    return [Node(f"Site{at}", "SKU", dice.whole(1, 6), {at - 1: 1.0} if at else {}) for at in range(stages)]


def distribution(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """One material fans out from a plant, to about three sites from each."""
    return [
        Node(f"Site{at}" if at else "Plant", "SKU", dice.whole(1, 6), {_parent(at, dice): 1.0} if at else {})
        for at in range(stages)
    ]


def assembly(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """One product is assembled from a tree of parts, about three to each."""
    nodes = [Node("Plant", f"Part{at}" if at else "Product", dice.whole(1, 10)) for at in reversed(range(stages))]
    for at in range(1, stages):
        nodes[-1 - _parent(at, dice)].inputs[stages - 1 - at] = dice.pick((1.0, 1.0, 2.0))
    return nodes


def layered(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """A general acyclic BOM: layers of equal width, each made from the one or two before it."""
    count = min(_LAYERS, stages // 2)
    layers = [range(stages * layer // count, stages * (layer + 1) // count) for layer in range(count)]
    nodes = [Node("Plant", f"M{at}", dice.whole(1, 10)) for at in range(stages)]
    for depth in range(1, count):
        # Every material gets a user and a component; commonality then adds shared uses.
        previous, users = dice.shuffled(layers[depth - 1]), layers[depth]
        for turn in range(max(len(previous), len(users))):
            nodes[users[turn % len(users)]].inputs[previous[turn % len(previous)]] = dice.pick(_QUANTITIES)
        for user in users:
            for _ in range(_EXTRA_COMPONENTS):
                if dice.chance(commonality):
                    skips = depth > 1 and dice.chance(0.2)
                    nodes[user].inputs[dice.pick(layers[depth - 1 - skips])] = dice.pick(_QUANTITIES)
    return nodes


def dense(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """A deep BOM without layers: each line joins two materials at random, and takes 1 to 3 units."""
    nodes = [Node("Plant", f"M{at}", dice.whole(1, 9)) for at in range(stages)]
    for _ in range(round(stages * (_FEWEST_LINES_PER_MATERIAL + _EXTRA_LINES_PER_MATERIAL * commonality))):
        component, user = sorted((dice.whole(0, stages - 1), dice.whole(0, stages - 1)))
        if component != user:
            nodes[user].inputs[component] = float(dice.whole(1, 3))
    return nodes


def pharma(stages: int, commonality: float, dice: Dice) -> list[Node]:
    """Shared raw materials and intermediates make products, which reach markets through DCs."""
    size = 9 + 0.25 + max((_RAWS_IN_PRODUCT + 1) * (1 - commonality), 0.25)
    products = max(int(stages / size), 1)
    intermediates = (products + 3) // 4
    outlets = min(8, stages - 3)
    raws = stages - intermediates - products * (1 + outlets)
    plants = (products + _PRODUCTS_IN_PLANT - 1) // _PRODUCTS_IN_PLANT
    nodes: list[Node] = []
    exports: list[int] = []
    for plant in range(plants):
        shares = [total * (plant + 1) // plants - total * plant // plants for total in (raws, intermediates, products)]
        bought, made, sold = _add_plant(nodes, f"Plant{plant or ''}", *shares, dice=dice)
        # The first plant ships some of its intermediates to each of the others, which joins them all.
        for at, export in zip(bought, dice.shuffled(exports)[: len(exports) // 5], strict=False):
            nodes[at].material, nodes[at].inputs = nodes[export].material, {export: 1.0}
        exports = exports or list(made)
        for product in sold:
            _add_outlets(nodes, product, outlets, dice)
    return nodes


def industrial_case(raws: int, intermediates: int, products: int, dice: Dice) -> list[Node]:
    """One plant and three retailers, as in the industrial cases of Achkar et al. (sections 4.2 and 4.3)."""
    nodes: list[Node] = []
    for product in _add_plant(nodes, "Plant", raws, intermediates, products, dice=dice)[2]:
        material = nodes[product].material
        nodes += [Node(f"Retailer{shop}", material, dice.whole(1, 2), {product: 1.0}) for shop in (1, 2, 3)]
    return nodes


FAMILIES: dict[str, Shape] = {
    shape.__name__: shape for shape in (serial, distribution, assembly, layered, dense, pharma)
}


def _parent(at: int, dice: Dice) -> int:
    return dice.whole((at - 1) // 4, (at - 1) // 2)


def _add_outlets(nodes: list[Node], product: int, outlets: int, dice: Dice) -> None:
    """Add DCs for a product, each followed by up to three markets."""
    material = nodes[product].material
    for outlet in range(outlets):
        centre, market = divmod(outlet, 4)
        if market:
            nodes.append(Node(f"Market{centre}{market}", material, dice.whole(1, 2), {len(nodes) - market: 1.0}))
        else:
            nodes.append(Node(f"DC{centre}", material, dice.whole(1, 4), {product: 1.0}))


def _add_plant(
    nodes: list[Node], plant: str, raws: int, intermediates: int, products: int, *, dice: Dice
) -> tuple[range, range, range]:
    """Add a plant's raw materials, intermediates and products, all in use, and return their positions."""

    def add(prefix: str, count: int, shortest: int, longest: int) -> range:
        first = len(nodes)
        nodes.extend(Node(plant, f"{prefix}{first + at}", dice.whole(shortest, longest)) for at in range(count))
        return range(first, len(nodes))

    def use(components: range, slots: list[int]) -> None:
        slots = dice.shuffled(slots)
        for turn in range(max(len(slots), len(components)) if components else 0):
            component = components[turn] if turn < len(components) else dice.pick(components)
            nodes[slots[turn % len(slots)]].inputs[component] = dice.pick(_QUANTITIES)

    bought, made, sold = add("R", raws, 2, 16), add("I", intermediates, 1, 5), add("SKU", products, 1, 6)
    use(bought, [*made] * _RAWS_IN_INTERMEDIATE + [*sold] * _RAWS_IN_PRODUCT)
    use(made, [*sold])
    return bought, made, sold
