"""Seeded random companies with every feature, as plain tables, and the true demand behind them. No code of meio's."""

import csv
import datetime
from dataclasses import dataclass

import numpy as np

FIRST_MONDAY = datetime.date(2022, 1, 3)
YEAR = 52


@dataclass(frozen=True)
class Demand:
    """What a stream's customers really ask for in a week."""

    family: str
    mean: float
    sd: float
    swing: float = 0.0
    """How far the season takes the mean up and down, as a share of it."""
    peak: int = 0
    is_whole: bool = False

    def expected(self, weeks):
        return self.mean * (1 + self.swing * np.cos(2 * np.pi * (np.asarray(weeks) - self.peak) / YEAR))

    def draw(self, random, weeks, runs):
        """By week and run."""
        mean = np.repeat(self.expected(weeks)[:, None], runs, axis=1)
        variation = self.sd / self.mean
        if self.family == "negative_binomial":
            scale = self.sd**2 / self.mean - 1
            return random.poisson(random.gamma(mean / scale, scale)).astype(float)
        if self.family == "gamma":
            drawn = random.gamma(variation**-2, mean * variation**2)
        else:
            drawn = random.normal(mean, mean * variation).clip(min=0)
        return drawn.round() if self.is_whole else drawn


@dataclass(frozen=True)
class Company:
    """The rows of its tables. Suppliers come before their customers."""

    stages: list
    bom: list
    lanes: list
    demand: dict
    """A `Demand` for each (location, material) with outside customers."""
    sales: dict
    """Likewise, the weekly sales on record; empty for a company with no history."""

    def write(self, folder, weeks=None):
        """Write the tables that `meio.read` takes, with the first so many weeks of sales. Return the folder."""
        history = [
            {"date": FIRST_MONDAY + datetime.timedelta(weeks=week), "location": location, "material": material}
            | {"quantity": quantity}
            for (location, material), sales in self.sales.items()
            for week, quantity in enumerate(sales[:weeks].tolist())
        ]
        settings = [{"setting": "period", "value": "week"}]
        tables = {"stages": self.stages, "bom": self.bom, "lanes": self.lanes, "history": history, "settings": settings}
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in tables.items():
            if rows:
                with (folder / f"{name}.csv").open("w", newline="") as file:
                    writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
                    writer.writeheader()
                    writer.writerows(rows)
        # A DC's sales could include its shipments to the shops, so meio may ask.
        if hubs := [f"{material} at DC" for location, material in self.sales if location == "DC"]:
            (folder / "meio-mapping.toml").write_text(f"[history]\nexternal = {hubs}\n")
        return folder


def random_company(seed, weeks=0, products=None, shops=None, packs=False):
    """A plant makes products from shared parts, and sells them through a DC and some shops.

    With `weeks` of sales on record, demand may have a season. Without any, the stages state its mean and deviation.
    With `packs`, some stages order in multiples.
    """
    random = np.random.default_rng(seed)
    products, shops = products or int(random.integers(1, 4)), shops or int(random.integers(2, 5))
    stages, bom, lanes, demand = {}, [], [], {}

    def add(location, material, lead_times, cost, **columns):
        lead_time = float(random.choice(lead_times))
        row = {"location": location, "material": material, "lead_time": lead_time, "holding_cost": round(cost, 3)}
        if lead_time >= 2 and random.random() < 0.3:
            row["lead_time_sd"] = round(random.uniform(0.5, lead_time / 3), 2)
        elif random.random() < 0.1:
            row["lead_time"] += 0.5
        row["review_period"] = int(random.choice([0, 1, 2, 4], p=[0.05, 0.75, 0.15, 0.05]))
        stages[location, material] = row | columns
        return row["holding_cost"]

    def sell(key):
        demand[key] = _random_demand(random, has_history=weeks > 0)
        measure = "fill_rate" if random.random() < 0.35 else "cycle_service_level"
        stages[key][measure] = float(random.choice([0.9, 0.95, 0.95, 0.98]))
        if random.random() < 0.1:
            stages[key]["max_external_service_time"] = 1
        if not weeks:
            stages[key] |= {"demand_mean": demand[key].mean, "demand_sd": demand[key].sd}

    parts = {}
    for part in (f"Part{number}" for number in range(random.choice([0, 2, 3]))):
        wait = {"inbound_service_time": 1} if random.random() < 0.2 else {}
        parts[part] = add("Plant", part, [2, 3, 4, 6], random.uniform(0.05, 0.3), **wait)
    for product in (f"Item{number}" for number in range(products)):
        cost, supplier = random.uniform(0.2, 1), {}
        if parts:
            used = {str(part): int(random.choice([1, 1, 2])) for part in random.choice(list(parts), 2, replace=False)}
            bom += [{"material": product, "component": part, "quantity": count} for part, count in used.items()]
            cost = sum(parts[part] * count for part, count in used.items()) * random.uniform(1.05, 2)
            cost, supplier = add("Plant", product, [1, 2, 3], cost), {"supplier": "Plant"}
        cost = add("DC", product, [1, 2, 3, 4], cost * random.uniform(1, 1.5), **supplier)
        if random.random() < 0.25:
            sell(("DC", product))
        if random.random() < 0.2:
            row = stages["DC", product]
            own = {name: row.pop(name) for name in ("supplier", "lead_time", "lead_time_sd") if name in row}
            place = {"location": "DC", "material": product, "supplier": "external"}
            lanes += [place | own | {"share": 0.7}, place | {"lead_time": int(random.integers(2, 7)), "share": 0.3}]
        for shop in (f"Shop{number}" for number in range(shops)):
            add(shop, product, [1, 1, 2], cost * random.uniform(1, 3), supplier="DC")
            sell((shop, product))

    flow = _add_lots_and_limits(random, stages, bom, lanes, demand)
    sales = {key: each.draw(random, range(weeks), 1)[:, 0] for key, each in demand.items() if weeks}
    for key, row in stages.items():
        if packs and random.random() < 0.4 and "max_throughput" not in row:
            row["order_multiple"] = max(round(flow[key] * random.choice([0.1, 0.3, 1])), 1)
    return Company(list(stages.values()), bom, lanes, demand, sales)


def _random_demand(random, has_history):
    family = str(random.choice(["normal", "gamma", "negative_binomial"], p=[0.6, 0.2, 0.2]))
    mean = round(random.uniform(1, 8) if family == "negative_binomial" else random.uniform(20, 200), 1)
    variation = {
        "normal": random.uniform(0.15, 0.35),
        "gamma": random.uniform(0.6, 1.5),
        "negative_binomial": (random.uniform(1.5, 5) / mean) ** 0.5,
    }[family]
    swing = random.uniform(0.2, 0.6) if has_history and random.random() < 0.5 else 0.0
    return Demand(family, mean, round(mean * variation, 2), swing, int(random.integers(20, 28)), has_history)


def _add_lots_and_limits(random, stages, bom, lanes, demand):
    """MOQs and throughput, in proportion to what flows through each stage. Return those flows."""
    flow = {key: demand[key].mean if key in demand else 0.0 for key in stages}
    for (location, material), row in reversed(stages.items()):
        own = flow[location, material]
        if random.random() < 0.25 or (row["review_period"] == 0 and "fill_rate" in row):
            row["moq"] = max(round(own * random.choice([0.5, 1, 2, 4, 8])), 1)
        elif location == "Plant" and material.startswith("Item") and random.random() < 0.4:
            row["max_throughput"] = round(own * random.uniform(1.25, 1.8))
        if row["review_period"] == 0 and "moq" not in row and location in ("Plant", "DC"):
            row["review_period"] = 1
        ways = [lane for lane in lanes if (lane["location"], lane["material"]) == (location, material)]
        for way in ways or [row]:
            if (way.get("supplier"), material) in flow:
                flow[way["supplier"], material] += own * way.get("share", 1)
        for line in bom:
            if (location, material) == ("Plant", line["material"]):
                flow["Plant", line["component"]] += own * line["quantity"]
    return flow
