"""Declares a table of records, and follows it through reading, checking, changing and saving."""

import datetime
import sys
from dataclasses import dataclass, field
from pathlib import Path

import meio
from meio.model.network.record_tables import RECORD_TABLES, RecordTable


@dataclass(frozen=True)
class Audit:
    material: str
    day: datetime.date
    length: float = field(default=0.0, metadata={"kind": "time", "synonyms": "duration"})


def check(network, problems):
    for index, audit in enumerate(network.records["audits"]):
        if ("Shop", audit.material) not in network:
            problems.add("audits", index, "material", "has no stage")


def main(folder):
    RECORD_TABLES["audits"] = RecordTable(Audit, check)
    (folder / "stages.csv").write_text(
        "location,material,lead_time,holding_cost,demand_mean,demand_sd,safety_factor\nShop,Tea,1,1,9,2,2"
    )
    (folder / "audits.csv").write_text("SKU,Day,Duration (days)\nTea,31/01/2026,14\n")
    network = meio.read(folder, settings={"period": "week"}).with_changes({("Shop", "Tea"): {"lead_time": 2}})
    for form in ("net", "net.json", "net.xlsx"):
        meio.write_network(network.with_settings(whole_periods=True), folder / form)
        assert meio.read(folder / form).records["audits"] == (Audit("Tea", datetime.date(2026, 1, 31), 2.0),)
    for row, expected in (("Rum,2026-01-31", "(cell A2): has no stage"), ("Tea,soon", "(cell B2): 'soon' is not a")):
        (folder / "audits.csv").write_text(f"material,day\n{row}\n")
        try:
            message = str(meio.read(folder))
        except meio.InputError as error:
            message = str(error)
        assert expected in message, message


if __name__ == "__main__":
    main(Path(sys.argv[1]))
