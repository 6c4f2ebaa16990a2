"""Writes the tables of the examples `wholesaler` and `wholesaler-next`: python -m benchmarks.wholesaler_example FOLDER.

Their stock and open orders are what a plain rule of thumb leaves: every site orders up to so many weeks of its recent
sales. Three mishaps give a planner something to find: a late delivery, a double order and too much fresh food.
"""

import datetime
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Product(NamedTuple):
    description: str
    group: str
    cost: float
    case: int
    lead_time: int
    shelf_life: int | None
    mean: float
    swing: float
    peak: int


PRODUCTS = {
    "C-100": Product("Espresso beans 1 kg", "Coffee", 11.4, 12, 4, None, 60, 0.1, 0),
    "C-200": Product("Filter coffee 500 g", "Coffee", 4.2, 24, 3, None, 110, 0.15, 2),
    "T-100": Product("Black tea 100 bags", "Tea", 2.6, 20, 5, None, 45, 0.35, 0),
    "T-200": Product("Matcha 100 g", "Tea", 14.8, 6, 6, None, 4, 0.0, 0),
    "F-100": Product("Oat drink 1 l", "Fresh", 1.1, 12, 2, 8, 150, 0.1, 28),
    "S-100": Product("Vanilla syrup 750 ml", "Syrup", 5.5, 6, 3, None, 18, 0.3, 28),
}
DEPOTS = {"Leeds": 1.0, "Bristol": 0.6}
FIRST_MONDAY, EXPORTS = datetime.date(2022, 10, 3), {"wholesaler": 156, "wholesaler-next": 160}
WEEKS_OF_SAFETY = 2
LATE, DOUBLED, GLUT = "C-100", "S-100", ("Bristol", "F-100")


def monday(week: int) -> datetime.date:
    return FIRST_MONDAY + datetime.timedelta(weeks=week)


def lead_time(site: str, code: str) -> int:
    return PRODUCTS[code].lead_time if site == "DC" else 1


def drawn_demand() -> dict[tuple[str, str], np.ndarray]:
    random, weeks, demand = np.random.default_rng(0), np.arange(max(EXPORTS.values())), {}
    for code, product in PRODUCTS.items():
        expected = product.mean * np.exp(product.swing * np.cos(2 * np.pi * (weeks + 40 - product.peak) / 52))
        for depot, size in DEPOTS.items():
            demand[depot, code] = random.poisson(size * expected * random.lognormal(0, 0.15, len(weeks)))
    return demand


def position(demand, weeks: int):
    """The stock, in which a backorder is negative, and the open orders as they stand after so many weeks."""
    stock, orders = defaultdict(int), []
    for week in range(weeks):
        for code, product in PRODUCTS.items():
            rates = {depot: demand[depot, code][max(week - 8, 0) : week + 1].mean() for depot in DEPOTS}
            for site, rate in (*rates.items(), ("DC", sum(rates.values()))):
                on_order = sum(units for *key, units, _ in orders if key == [site, code])
                level = rate * (lead_time(site, code) + 1 + WEEKS_OF_SAFETY)
                units = math.ceil((level - stock[site, code] - on_order) / product.case) * product.case
                due = week + lead_time(site, code)
                if site == "DC" and code == LATE and 149 <= week <= 153:
                    due = 160
                if site == "DC" and code == DOUBLED and week == 155:
                    units = 720
                if (site, code) == GLUT and week == 154:
                    stock[site, code] += 720
                if site != "DC":
                    units = min(units, stock["DC", code] // product.case * product.case)
                    stock["DC", code] -= max(units, 0)
                if units > 0:
                    orders.append((site, code, units, due))
            for depot in DEPOTS:
                stock[depot, code] -= int(demand[depot, code][week])
        for site, code, units, _ in (order for order in orders if order[3] == week + 1):
            stock[site, code] += units
        orders = [order for order in orders if order[3] > week + 1]
    return stock, orders


def best_before(site: str, code: str, weeks: int) -> str:
    """Fresh stock was received about two weeks ago, and the glut in its own week."""
    life = PRODUCTS[code].shelf_life
    received = 154 if (site, code) == GLUT else weeks - 2
    return str(monday(received + life) - datetime.timedelta(1)) if life else ""


def items() -> list[str]:
    rows = [
        "Site,Item,Description,Group,Supplied by,Lead time (weeks),Unit,Unit cost (EUR),Order multiple,"
        "Shelf life (weeks),Service level,Current safety stock"
    ]
    for code, product in PRODUCTS.items():
        for site, size in ({"DC": sum(DEPOTS.values())} | DEPOTS).items():
            supplier, target = ("external", "") if site == "DC" else ("DC", "95%")
            rows.append(
                f"{site},{code},{product.description},{product.group},{supplier},{lead_time(site, code)},EA,"
                f"{product.cost:.2f},{product.case},{product.shelf_life or ''},{target},"
                f"{round(WEEKS_OF_SAFETY * size * product.mean)}"
            )
    return rows


def tables(weeks: int) -> dict[str, str]:
    """The text of each file of the export that is made after so many weeks."""
    demand = drawn_demand()
    stock, orders = position(demand, weeks)
    rows = {
        "ITEMS.csv": items(),
        "UNITS.csv": ["Item,Unit,Factor", *(f"{code},CASE,{product.case}" for code, product in PRODUCTS.items())],
        "SALES.csv": ["Week,Site,Item,Quantity"]
        + [
            f"{monday(week)},{site},{code},{sold[week]}"
            for week in range(weeks)
            for (site, code), sold in demand.items()
        ],
        "STOCK.csv": ["Site,Item,On hand,As of,Best before"]
        + [
            f"{site},{code},{stock[site, code]},{monday(weeks)},{best_before(site, code, weeks)}"
            for code in PRODUCTS
            for site in ("DC", *DEPOTS)
        ],
        "OPEN_ORDERS.csv": ["Site,Item,Open quantity,Unit,Due date"]
        + [f"{site},{code},{units // PRODUCTS[code].case},CASE,{monday(due)}" for site, code, units, due in orders],
    }
    return {name: "\n".join(lines) + "\n" for name, lines in rows.items()}


if __name__ == "__main__":
    for example, length in EXPORTS.items():
        for file, text in tables(length).items():
            (Path(sys.argv[1]) / example / file).write_text(text)
