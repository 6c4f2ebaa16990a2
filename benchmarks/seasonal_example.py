"""Writes the sales of the example `seasonal`: python -m benchmarks.seasonal_example FILE."""

import datetime
import sys
from pathlib import Path

import numpy as np

SHOPS = {"Bergen": 1.0, "Oslo": 2.2, "Trondheim": 0.6}
# The mean in Bergen, the swing of its season, the week of its peak, and its growth in a year.
PRODUCTS = {"Lemonade": (120, 0.55, 28, 0.0), "Cocoa": (80, 0.45, 0, 0.0), "Iced tea": (50, 0.25, 30, 0.1)}
FIRST_MONDAY, WEEKS = datetime.date(2022, 1, 10), 208


def sales_text() -> str:
    random, weeks = np.random.default_rng(0), np.arange(WEEKS)
    sales = {}
    for product, (mean, swing, peak, growth) in PRODUCTS.items():
        expected = mean * np.exp(swing * np.cos(2 * np.pi * (weeks + 1 - peak) / 52)) * (1 + growth) ** (weeks / 52)
        weather = random.lognormal(0, 0.12, WEEKS)  # It is the same for all shops, so they move together.
        for shop, size in SHOPS.items():
            sales[shop, product] = random.poisson(size * expected * weather * random.lognormal(0, 0.1, WEEKS))
    rows = [
        f"{FIRST_MONDAY + datetime.timedelta(weeks=week)},{shop},{product},{sold[week]}\n"
        for week in range(WEEKS)
        for (shop, product), sold in sales.items()
    ]
    return "Week,Site,Article,Sold\n" + "".join(rows)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(sales_text())
