"""The parts of today's stock whose last day of use is known."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import Any

from meio.model.network.problems import Problems
from meio.model.network.records import StageKey, label


@dataclass(frozen=True, slots=True)
class StockBatch:
    """Some of a stage's `on_hand`. It can be used until the end of the period in which it `expires`."""

    location: str
    material: str
    quantity: float = field(metadata={"kind": "quantity", "help": "The units, which on_hand includes."})
    expires: datetime.date = field(metadata={"help": "The last day on which they can be used."})

    @property
    def key(self) -> StageKey:
        """The location and material of the stage that holds it."""
        return self.location, self.material


def check_batches(network: Any, problems: Problems) -> None:
    """Each is at a stage, and a calendar says when its day comes."""
    has_dates = network.history is not None and isinstance(network.history.calendar.first, datetime.date)
    for index, batch in enumerate(network.records["batches"]):
        if batch.key not in network:
            fault = f"{label(batch.key)} is not a stage; correct the name, add the stage, or delete this batch"
            problems.add("batches", index, "material", fault)
        elif not has_dates:
            fault = "is a date, and no history with dates says when the coming period begins; delete the batches"
            problems.add("batches", index, "expires", fault)
