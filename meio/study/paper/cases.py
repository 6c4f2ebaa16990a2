"""The variants of the illustrative example that the paper solves."""

from __future__ import annotations

from typing import Any

from meio.ingest.reading import read
from meio.model.inventory.plan import Plan
from meio.model.network.network import Network
from meio.solvers.base import Options
from meio.solvers.solving import run

RAW1, RAW2, PLANT = ("Plant", "Raw1"), ("Plant", "Raw2"), ("Plant", "SKU1")
RETAILERS = [(f"Retailer{number}", "SKU1") for number in (1, 2, 3)]
STAGES = [RAW1, RAW2, PLANT, *RETAILERS]
MOQ = 500_000


def illustrative() -> Network:
    """Table 1."""
    return read("example:illustrative")


def scenario(number: int, **raw_materials: Any) -> Network:
    """A scenario of Table 4, in whole periods, with any further columns for the raw materials."""
    target = {
        "cycle_service_level": None,
        **({"safety_factor": 1.88} if number == 1 else {"fill_rate": 0.97}),
    }
    changes = {key: dict(target) for key in STAGES}
    for key in RETAILERS:
        changes[key]["moq"] = MOQ if number == 3 else 0
    for key in (RAW1, RAW2):
        changes[key] |= raw_materials
    return illustrative().with_changes(changes).with_settings(whole_periods=True)


def solved(network: Network, formulation: str = "mqc") -> Plan:
    """The optimum; by default with the paper's quadratic loss."""
    return run(network, formulation, "builtin", Options()).plan
