"""Figure 7 and the models' sizes: what the paper says of its QCP."""

from __future__ import annotations

import numpy as np

from meio.formulations.sizes import ModelSize
from meio.model.inventory.stock import complete_times
from meio.model.network.network import Network
from meio.report.plots import new_figure, with_separators
from meio.study.generate.generating import generate_network
from meio.study.paper.cases import RAW1, illustrative
from meio.study.paper.comparison import Part, compare

_INDUSTRIAL = {"small": (248, 291), "medium": (1427, 1973)}


def figure_7() -> Part:
    """One term of the objective, read from each of the two Pyomo models at the same plans."""
    import pyomo.environ as pyo

    from meio.formulations.build import formulate
    from meio.formulations.points import set_point

    network = illustrative()
    stage, (figure, panels) = network.graph.index[RAW1], new_figure(1, 2)
    nlp, qcp = formulate(network, "mnl2"), formulate(network, "mqc")
    views = (
        (nlp, nlp.net_lead_time[RAW1], "(a) NLP", "net lead time, weeks"),
        (qcp, qcp.root[*RAW1, "internal"], "(b) QCP", "Z, the root of the net lead time"),
    )
    net_times = np.linspace(0, 1, 41) ** 2 * network.parameters.internal_time[stage]
    for axes, (model, variable, title, label) in zip(panels, views, strict=True):
        points = []
        for net_time in net_times.tolist():
            quoted = np.zeros(len(network))
            quoted[stage] = network.parameters.internal_time[stage] - net_time
            set_point(model, complete_times(network, quoted))
            points.append(
                (variable.value, network.parameters.holding_cost[stage] * pyo.value(model.safety_stock[RAW1]))
            )
        axes.plot(*zip(*points, strict=True))
        axes.set(title=title, xlabel=label, ylabel="holding cost")
        with_separators(axes)
    text = (
        "The cost of Raw1's safety stock in the illustrative example, from the objectives of mnl2 and mqc. It is "
        "concave in the net lead time, and a straight line in Z. The paper's text gives no values for its figure."
    )
    return Part("Figure 7", text, figure=figure)


def model_sizes() -> Part:
    """The size of MQC, in the three cases."""
    network, source = illustrative(), "Model sizes"
    variables, constraints = _size_of_mqc(network)
    written_variables, written_constraints = _size_by_the_equations(network)
    rows = [
        compare(source, "illustrative: variables", 30, variables, reason="ours has only those that a stage needs"),
        compare(source, "illustrative: constraints", 34, constraints, reason="ours has Eqs. 5, 6, 11, 12 as bounds"),
    ]
    for name, printed in _INDUSTRIAL.items():
        ours = _size_of_mqc(generate_network(f"synthetic-{name}-case"))
        rows += [
            compare(source, f"{name} case: {item}", theirs, own, reason="another network, of the same shape")
            for item, theirs, own in zip(("variables", "constraints"), printed, ours, strict=True)
        ]
    text = (
        f"Over their own index sets, the paper's equations give the illustrative example {written_variables} variables "
        f"and {written_constraints} constraints. Ours adds a variable and an equation for each of the 6 radicands, "
        "and has the 12 rows of Eqs. 5, 6, 11 and 12 as bounds. The printed 30 and 34 are what one gets with SI, S, "
        "SE, Z1 and Z2, and Eqs. 5, 17 and 18, at all 6 stages. That is our guess: the paper does not list them."
    )
    return Part(source, text, rows)


def _size_of_mqc(network: Network) -> tuple[int, int]:
    from meio.formulations.build import formulate

    size = ModelSize.of(formulate(network, "mqc"))
    return size.variables, size.constraints


def _size_by_the_equations(network: Network) -> tuple[int, int]:
    """Each kind of customer at a stage brings a service time and a Z; and a limit, a reach and a root as rows."""
    parameters = network.parameters
    customers = int(parameters.has_internal.sum() + parameters.has_external.sum())
    links = int(parameters.is_source.sum()) + len(network.graph.arcs[0])
    return len(network) + 2 * customers, links + 3 * customers
