"""Small random networks with every feature of the model, for property tests and the cross-check benchmark."""

import math
import warnings
from dataclasses import replace

from hypothesis import strategies as st

import meio


def random_network(random, *, whole_periods, most_stages=7, cost_orders=0, limits=True, extras=False):
    """Stages at one plant form a random BOM, with shared components; some products go on to other sites."""
    count = random.randint(min(3, most_stages), most_stages)
    fractional = random.random() < 0.6
    names, bom, feeds, suppliers = [], [], set(), []
    for number in range(count):
        made = [at for at, name in enumerate(names) if name[0] == "Plant"]
        if number > 1 and random.random() < 0.2:
            source = random.randrange(number)
            names.append((f"Site{number}", names[source][1]))
            suppliers.append(names[source][0])
            feeds.add(source)
            continue
        names.append(("Plant", f"M{number}"))
        suppliers.append(None)
        for component in random.sample(made, min(len(made), random.choice([0, 1, 2, 2, 2, 3]))):
            bom.append((f"M{number}", f"M{component}", random.choice([0.5, 1, 1, 2])))
            feeds.add(component)

    def sometimes(chance, value):
        return value if random.random() < chance else None

    def time(longest):
        return random.randint(0, 1000 * longest) / 1000 if fractional else random.randint(0, longest)

    stages = []
    for number, (location, material) in enumerate(names):
        sells = random.random() < (0.3 if number in feeds else 0.97)
        is_source = suppliers[number] is None and all(line[0] != material for line in bom)
        review = random.choice([0, 1, 1, 2])
        target = random.choice(
            [
                {"cycle_service_level": random.choice([0.5, 0.9, 0.99])},
                {"safety_factor": random.randint(5, 25) / 10},
                {"fill_rate": random.choice([0.7, 0.9, 0.95, 0.995])},
                {"fill_rate": random.randint(800, 999) / 1000},
                {"safety_factor": 1.5} if sells else {},
            ]
        )
        scale = math.pow(10, random.randint(-cost_orders, cost_orders) / 2)
        columns = {
            "lead_time": time(3),
            "lead_time_sd": sometimes(0.25, random.randint(1, 8) / 10),
            "holding_cost": scale * (1 + number / 2) * random.randint(0, 20) / 5,
            "review_period": review,
            "moq": sometimes(0.3 if review else 1, random.randint(20, 600)),
            "demand_mean": random.randint(20, 150) if sells else None,
            "demand_sd": random.choice([0, 10, 25, 40, 40, 70]) if sells else None,
            "max_service_time": sometimes(0.25, time(4)),
            "max_external_service_time": sometimes(0.5, time(5)),
            "max_safety_stock": sometimes(0.2 * limits, random.choice([0, 60, 120, 200, 300])),
            "inbound_service_time": sometimes(0.2 * is_source, time(2)),
            "lead_time_factor": sometimes(0.1, 1),
        }
        given = {name: value for name, value in columns.items() if value is not None}
        stages.append(meio.Stage(location, material, supplier=suppliers[number], **given, **target))
    settings = meio.Settings(random.choice(["up", "none"]), random.choice(["paths", "arcs"]), whole_periods)
    with warnings.catch_warnings(action="ignore", category=meio.MeioWarning):
        network = meio.Network(stages, bom, settings)
        return with_extras(network, random, time) if extras else network


def with_extras(network, random, time):
    """Split some stages' orders. In whole periods, also skew some demand and limit some throughput."""
    stages, lanes = list(network.stages), []
    for at, stage in enumerate(network.stages):
        sites = [other.location for other in stages[:at] if other.material == stage.material]
        is_made = stage.location == "Plant" and any(line.material == stage.material for line in network.bom)
        if random.random() < 0.3 and not stage.inbound_service_time:
            own = stage.supplier or ("Plant" if is_made else "external")
            shares = random.choice([[1], [0.7, 0.3], [0.5, 0.5], [0.2, 0.3, 0.5]])
            for number, share in enumerate(shares):
                supplier = random.choice([*sites, "external"]) if number else own
                figures = {"share": share, "lead_time": time(3), "lead_time_sd": random.choice([0, 0, 0.4])}
                lanes.append(meio.Lane(*stage.key, supplier, **figures))
            stages[at] = replace(stage, supplier=None, lead_time=None, lead_time_sd=0)
    if network.settings.whole_periods:
        scale, names = random.choice([(1, ["gamma", "auto"]), (0.02, ["poisson", "negative_binomial", "auto"])])
        for at, stage in enumerate(stages):
            amounts = {name: value * scale for name in ("moq", "max_safety_stock") if (value := getattr(stage, name))}
            if stage.demand_mean is not None:
                mean, name = stage.demand_mean * scale, random.choice([*names, *names, None])
                sd = (
                    stage.demand_sd * random.choice([1, 1, 8]) if scale == 1 else mean**0.5 * random.choice([1, 1.5, 3])
                )
                amounts |= {
                    "demand_mean": mean,
                    "demand_sd": None if name == "poisson" else sd,
                    "demand_distribution": name,
                }
            stages[at] = replace(stage, **amounts)
        flows = meio.Network(stages, network.bom, lanes=lanes).parameters
        for at, flow in enumerate((flows.internal_mean + flows.external_mean).tolist()):
            if flow and random.random() < 0.2:
                stages[at] = replace(stages[at], max_throughput=flow / random.choice([0.6, 0.8, 0.95]))
    return meio.Network(stages, network.bom, network.settings, lanes=lanes)


@st.composite
def networks(draw, whole_periods=None, **options):
    whole = draw(st.booleans()) if whole_periods is None else whole_periods
    return random_network(draw(st.randoms(use_true_random=True)), whole_periods=whole, **options)
