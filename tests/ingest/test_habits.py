"""A clean network, written out with any mix of ERPs' habits, gives the same plan or a question; never another plan."""

import csv
import datetime
import gzip
import io
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meio
from tests.ingest.exports import answered, questions_of

pytestmark = pytest.mark.filterwarnings("ignore::meio.MeioWarning")
MONDAY = datetime.date(2024, 10, 7)


def clean_tables(dice):
    weeks = [MONDAY + datetime.timedelta(weeks=week) for week in range(dice.randint(20, 30))]
    stages = [
        {"location": "Plant", "material": name, "lead_time": dice.randint(2, 9), "holding_cost": cost}
        | {"cycle_service_level": 0.95 if cost > 1 else "", "UOM": "KG" if name == "Paint" else "EA"}
        for name, cost in (("Cart", 5), ("004711", 7), ("Wheel", 0.25), ("Paint", 0.5))
    ]
    bom = [
        {"material": material, "component": component, "quantity": dice.randint(1, 4)}
        for material in ("Cart", "004711")
        for component in ("Wheel", "Paint")
    ]
    history = [
        {"date": week, "location": "Plant", "material": material, "quantity": 12 * dice.randint(3, 40)}
        for week in weeks
        for material in ("Cart", "004711")
    ]
    # A first or last week that sold a fraction of the usual could be a part week, which is a question.
    for row in (*history[:2], *history[-2:]):
        row["quantity"] = max(row["quantity"], 180)
    return {"stages": stages, "bom": bom, "history": history, "settings": [{"setting": "period", "value": "week"}]}


def with_others(rows, dice, heading, usual, other, **changes):
    """Mark the rows, and mix in some that must not count."""
    extra = [row | {heading: other} | changes for row in dice.sample(rows, min(len(rows), 3))]
    rows[:] = [row | {heading: usual} for row in rows] + extra


def cancelled(tables, dice):
    with_others(tables["history"], dice, *dice.choice([("Status", "Delivered", "Cancelled"), ("Storno", "", "X")]))


def budget(tables, dice):
    with_others(tables["history"], dice, dice.choice(["Version", "Szenario"]), "Actual", "Budget")


def receipts_in_a_ledger(tables, dice):
    with_others(tables["history"], dice, *dice.choice([("Movement", "OUT", "IN"), ("MvT", 601, 101)]))


def invoices_twice(tables, dice):
    rows = [row | {"Invoice": 9000 + number} for number, row in enumerate(tables["history"])]
    tables["history"] = rows + [dict(row) for row in dice.sample(rows, 4)]


def customers(tables, dice):
    for row in tables["history"]:
        row["Customer"] = dice.choice(["Budget Foods", "Target", "Acme"])


def boxes(tables, dice):
    for row in tables["history"]:
        row |= {"quantity": row["quantity"] / 12, "UoM": "Box"} if dice.random() < 0.5 else {"UoM": "PCS"}
    if dice.random() < 0.5:
        tables["units"] = [{"material": name, "unit": "BX", "factor": 12} for name in ("Cart", "004711")]


def negative_sales(tables, dice):
    for row in tables["history"]:
        row["quantity"] *= -1


def changed_codes(tables, dice):
    for row in tables["history"]:
        row |= {"material": row["material"].lstrip("0"), "location": dice.choice(["PLANT", "Plant"])}


def stray_date(tables, dice):
    tables["history"].append(tables["history"][0] | {"date": datetime.date(1900, 1, 1)})


def dates_in_parts(tables, dice):
    in_weeks = dice.random() < 0.5
    for row in tables["history"]:
        day = row.pop("date")
        year, week, _ = day.isocalendar()
        row |= (
            {"Calendar Year": year, "Week": week}
            if in_weeks
            else {"Year": day.year, "Month": day.month, "Day": day.day}
        )


def two_files(tables, dice):
    rows = tables["history"]
    is_late = [
        row.get("date", MONDAY).year == 2025 or 2025 in (row.get("Year"), row.get("Calendar Year")) for row in rows
    ]
    tables["history"] = [row for row, late in zip(rows, is_late, strict=True) if not late]
    tables["history_2025"] = [dict(reversed(row.items())) for row, late in zip(rows, is_late, strict=True) if late]


def grams(tables, dice):
    for row in tables["bom"]:
        row |= {"quantity": row["quantity"] * 1000, "Unit": "G"} if row["component"] == "Paint" else {"Unit": "ST"}


def phantom(tables, dice):
    line = tables["bom"][0]
    tables["bom"].append(line | {"material": "Kit", "quantity": line["quantity"] / 2})
    line |= {"component": "Kit", "quantity": 2}
    tables["stages"].append(tables["stages"][2] | {"material": "Kit"})
    heading, no, yes = dice.choice([("Phantom", "No", "Yes"), ("Item type", "Stocked", "Phantom")])
    for stage in tables["stages"]:
        stage[heading] = yes if stage["material"] == "Kit" else no


def expired_lines(tables, dice):
    for row in tables["bom"]:
        row["Valid From"] = "01.01.2020"
    with_others(tables["bom"], dice, "Valid To", dice.choice(["", "31.12.9999"]), "31.12.2023", quantity=9)


def inactive_lines(tables, dice):
    with_others(tables["bom"], dice, *dice.choice([("Is Active", 1, 0), ("Status", "Released", "Obsolete")]))


def by_products(tables, dice):
    with_others(tables["bom"], dice, "Type", "Component", "By-product")


def lead_time_in_parts(tables, dice):
    for stage in tables["stages"]:
        stage |= {"lead_time": stage["lead_time"] - 1, "GR processing time (days)": 7}


HABITS = [
    *(cancelled, budget, receipts_in_a_ledger, customers, boxes, negative_sales, changed_codes, stray_date),
    *(invoices_twice, dates_in_parts, two_files),
    *(grams, phantom, expired_lines, inactive_lines, by_products, lead_time_in_parts),
]


def write(folder, tables, dice):
    separator = dice.choice(",;\t")
    for name, rows in tables.items():
        if rows:
            writer = csv.DictWriter(text := io.StringIO(), list(rows[0]), delimiter=separator)
            writer.writeheader()
            writer.writerows(rows)
            is_packed, data = dice.random() < 0.2, text.getvalue().encode()
            (folder / f"{name}.csv{'.gz' * is_packed}").write_bytes(gzip.compress(data) if is_packed else data)
    return folder


def check(folders, seed, habits):
    dice = random.Random(seed)
    tables = clean_tables(dice)
    clean = meio.read(write(folders.mktemp("clean"), tables, dice))
    for habit in (habit for habit in HABITS if habit in habits):
        habit(tables, dice)
    folder = write(folders.mktemp("export"), tables, dice)
    # The first reading of each question is the true one here. A second file may bring a second round.
    for _ in range(1 + (two_files in habits)):
        if questions_of(folder):
            try:
                answered(folder, NUMBER=12)
            except meio.InputError:
                assert two_files in habits
    network = meio.read(folder)
    assert network.stages == clean.stages
    assert set(network.bom) == set(clean.bom)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), habits=st.sets(st.sampled_from(HABITS), max_size=8))
def test_any_mix_of_habits(tmp_path_factory, seed, habits):
    check(tmp_path_factory, seed, habits)


@pytest.mark.thorough
def test_many_mixes_of_habits(tmp_path_factory):
    for seed in range(85):
        check(tmp_path_factory, seed, random.Random(seed).sample(HABITS, 1 + seed % len(HABITS)))
