"""Figures 5, 6 and 10: the loss function, and what fill rates and MOQs do to safety stock."""

from __future__ import annotations

import numpy as np

from meio.model.inventory.evaluation import evaluate
from meio.model.inventory.loss import QUADRATIC_COEFFICIENTS, fill_rate_factor, normal_cdf, unit_loss
from meio.model.inventory.plan import StagePlan
from meio.report.plots import legend_beside, new_figure, with_separators
from meio.study.paper.cases import MOQ, PLANT, RETAILERS, illustrative
from meio.study.paper.comparison import Comparison, Part, compare


def _retailer(**columns: float | None) -> StagePlan:
    """Retailer 1 under Table 2's service times, with some columns changed."""
    return evaluate(illustrative().with_changes({RETAILERS[0]: columns}), {PLANT: 2}, loss="quadratic")[RETAILERS[0]]


def figure_5() -> Part:
    """Fill rate against the safety factor."""
    figure, (axes,) = new_figure()
    factors = np.linspace(0, 3, 31)
    axes.plot(factors, normal_cdf(factors), "k--", label="cycle service level")
    for moq in (0, 250_000, MOQ, 1_000_000):
        rates = [
            _retailer(cycle_service_level=None, safety_factor=k, moq=moq).expected_fill_rate or 0
            for k in factors.tolist()
        ]
        axes.plot(factors, rates, label=f"fill rate, MOQ {moq:,}" if moq else "fill rate, no MOQ")
    axes.set(xlabel="safety factor k", ylabel="service")
    legend_beside(axes)
    text = "The paper gives no data for its curves, so only their shape can be compared. These are for Retailer 1."
    return Part("Figure 5", text, figure=figure)


def figure_6() -> Part:
    """The quadratic, fitted again."""
    k = np.linspace(0, 3, 301)
    exact = unit_loss(k)
    fitted = np.polyfit(k, exact, 2)
    r_squared = 1 - ((exact - np.polyval(fitted, k)) ** 2).sum() / ((exact - exact.mean()) ** 2).sum()
    # The paper does not give its sample points. Their spacing moves the fourth digit.
    rows = [
        Comparison("Figure 6", f"coefficient of {term}", printed, float(ours), 6, 0.001 * abs(printed))
        for term, printed, ours in zip(("k^2", "k", "1"), QUADRATIC_COEFFICIENTS, fitted, strict=True)
    ]
    rows.append(compare("Figure 6", "R^2", 0.98, r_squared, 2))
    root = float(fill_rate_factor(np.ones(1), np.zeros(1), "quadratic")[0])
    figure, (axes,) = new_figure()
    axes.plot(k, -exact, "k", label="exact")
    axes.plot(k, -unit_loss(k, "quadratic"), label="printed quadratic")
    axes.plot(k, -np.polyval(fitted, k), "--", label="fitted again")
    axes.axvline(root, color="grey", linewidth=0.8, label=f"k = {root:.3f}")
    axes.set(xlabel="safety factor k", ylabel="g(k) = -loss(k)")
    legend_beside(axes)
    text = (
        "Least squares on k = 0, 0.01, ..., 3; the paper does not give its points, so coefficients match within 0.1%. "
        f"Signs are those of the loss (erratum 1). The quadratic reaches zero at k = {root:.3f} (erratum 2)."
    )
    return Part("Figure 6", text, rows, figure)


def figure_10() -> Part:
    """Retailer 1 under falling fill-rate targets."""
    targets = {"CSL 97%": None, "fill 98%": 0.98, "fill 90%": 0.9, "fill 80%": 0.8, "fill 70%": 0.7}
    figure, (stock, service) = new_figure(1, 2)
    results = {}
    for shift, moq in ((-0.2, 0), (0.2, MOQ)):
        stages = [
            _retailer(moq=moq, **({"fill_rate": rate, "cycle_service_level": None} if rate else {}))
            for rate in targets.values()
        ]
        results[moq], name = dict(zip(targets, stages, strict=True)), f"MOQ {moq:,}" if moq else "no MOQ"
        stock.bar(np.arange(len(stages)) + shift, [stage.safety_stock for stage in stages], 0.4, label=name)
        service.plot([stage.expected_cycle_service_level for stage in stages], "o--", label=name)
    for axes, name in ((stock, "safety stock"), (service, "cycle service level")):
        axes.set_xticks(range(len(targets)), list(targets), fontsize=9)
        axes.set(ylabel=name)
        axes.legend(frameon=False)
    with_separators(stock)
    first = results[0]["CSL 97%"]
    promised = 1 - first.safety_stock / first.safety_factor * unit_loss(np.array(first.safety_factor), "quadratic") / (
        2 * first.cycle_stock
    )
    rows = [
        compare("Figure 10", "CSL 97%: fill rate by Eq. 19, %", 100, min(100 * float(promised), 100)),
        compare(
            "Figure 10",
            "CSL 97%: fill rate by Eq. 13, %",
            100,
            100 * (first.expected_fill_rate or 0),
            1,
            "erratum 2: the quadratic overstates it",
        ),
    ]
    for name in ("fill 80%", "fill 70%"):
        stage = results[MOQ][name]
        rows += [
            compare("Figure 10", f"{name} with the MOQ: safety stock", 0, stage.safety_stock),
            compare(
                "Figure 10",
                f"{name} with the MOQ: cycle service, %",
                50,
                100 * stage.expected_cycle_service_level,
            ),
        ]
    return Part(
        "Figure 10",
        "Retailer 1 under Table 2's service times. The printed values are those that the paper's text states.",
        rows,
        figure,
    )
