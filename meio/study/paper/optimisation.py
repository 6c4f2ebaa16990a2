"""Tables 2 and 4, Figure 9 and the hybrid variant: the paper's optimal plans."""

from __future__ import annotations

from meio.model.inventory.evaluation import evaluate
from meio.report.plots import legend_beside, new_figure, with_separators
from meio.study.paper.cases import PLANT, RAW1, RAW2, RETAILERS, STAGES, illustrative, scenario, solved
from meio.study.paper.comparison import Comparison, Part, compare

_RAW2_QUANTITY = "erratum 4: Table 1 rounds Raw2's quantity"
_RAW_FACTOR = "erratum 6: no one lead-time factor gives both k and the stock"


def _name(key: tuple[str, str]) -> str:
    return key[1] if key[0] == "Plant" else key[0]


def table_2() -> Part:
    """The illustrative example."""
    plan, source = solved(illustrative()), "Table 2"
    rows = [compare(source, "total cost", 162_205, plan.cost)]
    stocks, costs = (
        (1_143_300, 11_228, 0, 459_359, 243_783, 536_961),
        (13_393, 0.2, 0, 55_123, 29_254, 64_435),
    )
    for key, time, stock, cost in zip(STAGES, (0, 0, 2, 0, 0, 0), stocks, costs, strict=True):
        ours, name = plan[key], _name(key)
        quoted = ours.external_service_time if key in RETAILERS else ours.service_time
        rows += [
            compare(source, f"{name}: service time", time, quoted),
            compare(
                source,
                f"{name}: safety stock",
                stock,
                ours.safety_stock,
                reason=_RAW2_QUANTITY * (key == RAW2),
            ),
            compare(
                source,
                f"{name}: cost",
                cost,
                ours.cost,
                int(key == RAW2),
                "erratum 4: Table 1 rounds Raw1's holding cost" * (key == RAW1),
            ),
        ]
    return Part(source, "The illustrative example, with the default settings.", rows)


def figure_9() -> Part:
    """A longer production lead time, with and without room for stock at the plant."""
    cases = {
        "A: lead time 2": ({}, 162_205),
        "B: lead time 10": ({"lead_time": 10}, 259_250),
        "C: lead time 10, no SKU1 at the plant": ({"lead_time": 10, "max_safety_stock": 0}, 265_360),
    }
    figure, (axes,) = new_figure()
    rows = []
    for at, (name, (changes, printed)) in enumerate(cases.items()):
        plan = solved(illustrative().with_changes({PLANT: changes}))
        rows.append(compare("Figure 9", f"cost, {name}", printed, plan.cost))
        axes.bar(
            [position + 0.27 * (at - 1) for position in range(len(STAGES))],
            [plan[key].safety_stock for key in STAGES],
            0.27,
            label=name,
        )
    axes.set_xticks(range(len(STAGES)), list(map(_name, STAGES)))
    axes.set(ylabel="safety stock")
    with_separators(axes)
    legend_beside(axes)
    return Part("Figure 9", "With a long production lead time, stock pools at the plant.", rows, figure)


def hybrid_variant() -> Part:
    """Section 4.1: the plant also sells what Retailer 1 does."""
    network, source = illustrative(), "Section 4.1"
    retailer = network[RETAILERS[0]]
    plan = solved(network.with_changes({PLANT: {"demand_mean": retailer.demand_mean, "demand_sd": retailer.demand_sd}}))
    reason = "erratum 7: the printed value does not follow from the equations"
    rows = [
        compare(source, f"{_name(key)}: safety stock", printed, plan[key].safety_stock, reason=reason)
        for key, printed in ((PLANT, 459_359), (RAW1, 1_384_128), (RAW2, 13_632))
    ]
    return Part("Section 4.1, the hybrid plant", "The plant also has Retailer 1's external demand.", rows)


def table_4() -> Part:
    """The three scenarios that the paper simulates."""
    text = (
        "Scenario 1 has k = 1.88 and no rounding of lead times, except in the base stock, as Eq. 21 has it. "
        "Scenarios 2 and 3 have the quadratic loss and whole periods."
    )
    return Part("Table 4", text, [*_first_scenario(), *_fill_rate_scenario(2), *_fill_rate_scenario(3)])


def _first_scenario() -> list[Comparison]:
    plan = solved(scenario(1).with_settings(lead_time_rounding="none"))
    rounded = evaluate(scenario(1), plan)
    # The plant's base stocks are printed one row too high (erratum 5); here they stand in their own rows.
    stocks, bases = (
        (1_118_096, 10_428, 0, 459_166, 243_680, 536_736),
        (5_375_266, 39_992, 0, 1_108_682, 512_816, 1_320_952),
    )
    rows = []
    for key, stock, base in zip(STAGES, stocks, bases, strict=True):
        ours, reason = plan[key].safety_stock, _RAW2_QUANTITY * (key == RAW2)
        exposed = rounded[key].base_stock - rounded[key].safety_stock
        rows += [
            compare("Table 4", f"1, {_name(key)}: safety stock", stock, ours, reason=reason),
            compare("Table 4", f"1, {_name(key)}: base stock", base, ours + exposed, reason=reason),
        ]
    return rows


def _fill_rate_scenario(number: int) -> list[Comparison]:
    retailers = {
        2: [(383_857, 1_033_373, 1.57), (209_762, 478_898, 1.62), (446_787, 1_231_003, 1.56)],
        3: [(301_155, 950_671, 1.23), (118_761, 387_897, 0.92), (369_736, 1_153_952, 1.30)],
    }[number]
    plan, cautious = solved(scenario(number)), solved(scenario(number, lead_time_factor=3))
    rows = []
    for key, (stock, base, factor) in zip(
        STAGES, [(910_989, 5_168_159, 1.58), (8_069, 37_633, 1.50), (0, 0, None), *retailers], strict=True
    ):
        name, reason = f"{number}, {_name(key)}", _RAW_FACTOR * (key in (RAW1, RAW2))
        rows += [
            compare("Table 4", f"{name}: safety stock", stock, plan[key].safety_stock, reason=reason),
            compare("Table 4", f"{name}: base stock", base, plan[key].base_stock, reason=reason),
        ]
        if factor is not None:
            rows.append(compare("Table 4", f"{name}: k", factor, plan[key].safety_factor, 2, reason))
        if factor is not None and reason:
            rows.append(
                compare(
                    "Table 4",
                    f"{name}: k with a lead-time factor of 3",
                    factor,
                    cautious[key].safety_factor,
                    2,
                )
            )
    return rows
