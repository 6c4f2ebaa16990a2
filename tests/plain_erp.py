"""A plain ERP and the warehouses that it runs: lot-for-lot MRP, min-max and a reorder point. No code of meio's.

It knows no service times between stages, and keeps one stock for each. Every quantity is an array, by run.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

RULES = ("mrp", "min-max", "reorder point")
_DUST = 1e-6


@dataclass(frozen=True)
class Loaded:
    """What is in the ERP, by (location, material). Periods count from the start of the play."""

    rows: dict
    """A function of the period, which gives that date's row of the table."""
    forecasts: dict
    """A function of the period, which gives the outside customers' forecast."""


class Route:
    """One way in which an item is supplied."""

    def __init__(self, row, inputs, runs):
        self.share, self.inputs = row.get("share", 1), inputs
        self.mean, self.sd = row["lead_time"], row.get("lead_time_sd", 0)
        self.owed = {key: np.zeros(runs) for key in inputs}
        """Inputs that were ordered and have not come, in units of the item."""
        self.unstarted, self.queued = np.zeros(runs), np.zeros(runs)

    def lead_times(self, random, runs):
        """Whole periods, and the share of an order that takes each."""
        if self.sd:
            # Rounding adds a twelfth to the variance.
            return [(random.normal(self.mean, max(self.sd**2 - 1 / 12, 0) ** 0.5, runs).round().clip(min=0), 1)]
        whole, part = divmod(self.mean, 1)
        return [(np.full(runs, whole), 1 - part), (np.full(runs, whole + 1), part)]


class Item:
    """A material at a location."""

    def __init__(self, row, routes, runs, periods):
        self.key, self.routes = (row["location"], row["material"]), routes
        self.is_continuous, self.review = row.get("review_period") == 0, max(row.get("review_period", 1), 1)
        self.moq, self.throughput = row.get("moq", 0), row.get("max_throughput", math.inf)
        self.pack = row.get("order_multiple")
        self.vendor_wait, self.promise = row.get("inbound_service_time", 0), row.get("max_external_service_time", 0)
        self.on_hand, self.on_order, self.backlog = np.zeros((3, runs))
        self.arriving, self.booked = np.zeros((2, periods + 100, runs))
        """Receipts, and outside customers' orders, by the period in which they fall due."""
        self.missed, self.is_short, self.stock = np.zeros((3, periods, runs))
        self.users = []
        """Each route that takes this item, and how many units of it go into one."""
        self.overdue = 0.0
        """By user, what was still owed after the last shipment."""

    def lot_for(self, lacking):
        """The order that covers it: at least the MOQ, and in whole packs."""
        order = np.maximum(lacking, self.moq) * (lacking > _DUST)
        return np.ceil(order / self.pack - _DUST) * self.pack if self.pack else order

    def reserved(self):
        return sum((route.owed[self.key] * quantity for route, quantity in self.users), np.zeros_like(self.on_hand))


def play(company, loaded_in, demand, rule, seed=0):
    """Run the company, and return its items.

    `loaded_in(period)` is what the ERP holds as that period begins. `demand` is by stream, period and run.
    """
    periods, runs = next(iter(demand.values())).shape
    items, random = _items(company, runs, periods), np.random.default_rng(seed)
    for key, item in items.items():
        item.on_hand += loaded_in(0).rows[key](0)["order_up_to"]
    for period in range(periods):
        for key, asked in demand.items():
            items[key].booked[period + items[key].promise] += asked[period]
            if not items[key].is_continuous:
                _serve(items[key], period)
        # The night's planning run, for the period that is about to begin.
        _plan(items, loaded_in(period + 1), period + 1, rule)
        for item in items.values():
            _make_and_receive(item, period, random)
            if item.is_continuous and item.key in demand:
                _serve(item, period)
            _ship(item)
            item.stock[period] = item.on_hand
    return items


def service(company, items, judged):
    """What each stream got in a range of periods, by the measure of its own target."""
    found = {}
    for row in company.stages:
        item = items[row["location"], row["material"]]
        if not (due := item.booked[judged].sum()):
            continue
        if "fill_rate" in row:
            found[item.key] = 1 - item.missed[judged].sum() / due
            continue
        # A review cycle runs from one usual delivery to the next.
        delivery = item.vendor_wait + round(sum(route.share * route.mean for route in item.routes)) + 1
        cycles = (np.array(judged) - delivery) // item.review
        found[item.key] = 1 - np.mean([item.is_short[judged][cycles == each].any(axis=0) for each in set(cycles)])
    return found


def _items(company, runs, periods):
    items = {}
    for row in company.stages:
        location, material = key = row["location"], row["material"]
        routes = []
        for way in [lane for lane in company.lanes if (lane["location"], lane["material"]) == key] or [row]:
            supplier = way.get("supplier", location)
            inputs = {} if supplier == "external" else {(supplier, material): 1}
            if supplier == location:
                lines = [line for line in company.bom if line["material"] == material]
                inputs = {(location, line["component"]): line["quantity"] for line in lines}
            routes.append(Route(way, inputs, runs))
            for source, quantity in inputs.items():
                items[source].users.append((routes[-1], quantity))
        items[key] = Item(row, routes, runs, periods)
    return items


def _plan(items, loaded, now, rule):
    """Level by level, from the customers' end."""
    reach = {}
    for key, item in items.items():
        above = [reach[source] for route in item.routes for source in route.inputs]
        reach[key] = max(above, default=0) + math.ceil(loaded.rows[key](now)["planned_lead_time"]) + item.review
    dependent = defaultdict(float)
    for key, item in reversed(items.items()):
        row = loaded.rows[key](now)
        available = item.on_hand + item.on_order - item.backlog - item.reserved()
        if rule == "mrp":
            releases = _net(item, loaded, now, available, dependent[key], max(reach.values()) + 1)
            order = releases[0].copy()
            releases[0] = 0  # It becomes a firm order, and its inputs are reserved.
            for route in item.routes:
                for source, quantity in route.inputs.items():
                    dependent[source] += releases * route.share * quantity
        else:
            position = available - item.booked[now - item.is_continuous :].sum(axis=0)
            if rule == "min-max":
                order = item.lot_for(row["order_up_to"] - position)
            else:
                lots = np.ceil((row["reorder_point"] - position - _DUST) / row["order_quantity"])
                order = lots * row["order_quantity"]
            order = order * (position < row["reorder_point"] - _DUST) * _reviews(item, now)
        item.on_order += order
        for route in item.routes:
            route.unstarted += order * route.share
            for owed in route.owed.values():
                owed += order * route.share


def _reviews(item, period):
    return (period - 1) % item.review == 0


def _net(item, loaded, now, available, dependent, horizon):
    """The planned releases, by period from now. Each keeps the safety stock on hand until the next one arrives."""
    gross = np.zeros((horizon, len(available))) + dependent
    if item.key in loaded.forecasts:
        for step in range(horizon):
            # Under continuous review, a period's customers are served from the receipts at its end.
            due = now + step - item.is_continuous
            is_booked = due - item.promise < now
            gross[step] += item.booked[due] if is_booked else loaded.forecasts[item.key](due - item.promise)
    total = np.concatenate([gross[:1] * 0, gross.cumsum(axis=0)])
    lead_time = loaded.rows[item.key](now)["planned_lead_time"]
    releases, supply = np.zeros_like(gross), available.copy()
    for step in range(horizon - math.ceil(lead_time) - item.review):
        if _reviews(item, now + step):
            whole, part = divmod(step + lead_time + item.review, 1)
            required = total[int(whole)] + part * gross[int(whole)]
            last = now + step + math.ceil(lead_time) + item.review - 1
            lacking = required + loaded.rows[item.key](last)["safety_stock"] - supply
            releases[step] = item.lot_for(lacking)
            supply += releases[step]
    return releases


def _make_and_receive(item, period, random):
    runs = len(item.on_hand)
    for route in item.routes:
        waiting = np.max([np.zeros(runs), *route.owed.values()], axis=0)
        route.queued += route.unstarted - waiting
        route.unstarted = waiting
    going = np.minimum(item.throughput / np.maximum(sum(route.queued for route in item.routes), _DUST), 1)
    for route in item.routes:
        started = route.queued * going
        route.queued -= started
        for lead_time, share in route.lead_times(random, runs):
            item.arriving[period + item.vendor_wait + lead_time.astype(int), np.arange(runs)] += started * share
    item.on_hand += item.arriving[period]
    item.on_order -= item.arriving[period]


def _serve(item, period):
    """Outside customers, the earlier ones first."""
    wanted = item.backlog + item.booked[period]
    served = np.minimum(item.on_hand, wanted)
    item.on_hand -= served
    item.backlog = wanted - served
    item.missed[period] = np.minimum(item.backlog, item.booked[period])
    item.is_short[period] = item.backlog > _DUST


def _ship(item):
    """Other stages, the overdue orders first. Orders that are alike in that share a shortage in proportion."""
    if not item.users:
        return
    owed = np.array([route.owed[item.key] for route, _ in item.users])
    quantities = np.array([[quantity] for _, quantity in item.users])
    for wanted in (item.overdue, owed - item.overdue):
        total = (wanted * quantities).sum(axis=0)
        shipped = np.minimum(item.on_hand, total)
        item.on_hand -= shipped
        owed -= wanted * shipped / np.maximum(total, 1e-12)
    item.overdue = owed.clip(min=0)
    for (route, _), left in zip(item.users, item.overdue, strict=True):
        route.owed[item.key] = left.copy()
