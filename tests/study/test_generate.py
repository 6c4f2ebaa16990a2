import networkx as nx
import pytest

import meio
from meio.io.formats.network_version_3 import fingerprint
from tests.support import problems_of

FAMILIES = ["serial", "distribution", "assembly", "layered", "pharma", "dense"]
pytestmark = pytest.mark.filterwarnings("error::meio.MeioWarning")


@pytest.mark.parametrize("family", FAMILIES)
def test_every_size_is_exact_and_costs_accumulate(family):
    for size in [*range(5, 32), 257]:
        for commonality in (0, 1):
            network = meio.generate_network(
                family, size, size, commonality=commonality, fill_rate_share=0.5, review_period=0
            )
            graph = network.to_networkx()
            assert len(network) == size
            for stage in network:
                inputs = sum(arc["quantity"] * network[key].holding_cost for key, arc in graph.pred[stage.key].items())
                assert stage.holding_cost > inputs


def test_a_seed_gives_the_same_network_everywhere():
    options = {"hybrid_share": 0.2, "fill_rate_share": 0.5, "moq_share": 0.5, "lead_time_variability": 0.2}
    hashes = [fingerprint(meio.generate_network(family, 60, 7, **options))[:8] for family in FAMILIES]
    assert hashes == ["704d0b01", "107ce416", "ef392b52", "e31857c3", "a8ab5c18", "fecf0f60"]
    assert meio.generate_network("pharma", 60, 8) != meio.generate_network("pharma", 60, 7)


def test_shares_and_commonality():
    network = meio.generate_network("serial", 3000, hybrid_share=0.2, fill_rate_share=0.5, moq_share=0.7)
    shares = [
        sum(bool(getattr(stage, name)) for stage in network) / 3000 for name in ("demand_mean", "fill_rate", "moq")
    ]
    assert shares == pytest.approx([0.2, 0.5, 0.7], abs=0.03)
    for family in ("layered", "pharma", "dense"):
        low, high = (len(meio.generate_network(family, 600, commonality=share).bom) for share in (0.1, 0.9))
        assert high > 1.4 * low


def test_dense_is_a_deep_bom_of_five_lines_to_a_material():
    network = meio.generate_network("dense", 1000)
    assert len(network.bom) == pytest.approx(5000, rel=0.01)
    assert {line.quantity for line in network.bom} == {1, 2, 3}
    assert nx.dag_longest_path_length(network.to_networkx()) > 15


def test_plants_are_joined():
    network = meio.generate_network("pharma", 30_000)
    assert {"Plant", "Plant1"} <= {stage.location for stage in network}
    assert nx.is_weakly_connected(network.to_networkx())


@pytest.mark.parametrize(("name", "counts"), [("small", (31, 1, 4)), ("medium", (120, 0, 20))])
def test_presets_have_the_papers_shapes(name, counts):
    network = meio.generate_network(f"synthetic-{name}-case")
    plant = [stage.material[0] for stage in network if stage.location == "Plant"]
    assert tuple(map(plant.count, "RIS")) == counts
    assert all(stage.fill_rate and stage.moq for stage in network) == (name == "medium")


def test_bad_arguments():
    assert len(problems_of(meio.generate_network, "farma", 4, hybrid_share=2, review_period=-1)) == 4
