"""A network, and the copies of it that have other settings."""

from dataclasses import replace

import pytest

import meio


def test_changed_settings_give_what_a_network_built_with_them_has_and_leave_the_first_alone():
    network = meio.read("example:multi-level")
    settings, before = meio.Settings(whole_periods=True, lead_time_rounding="none", pooling="arcs"), network.parameters
    changed = network.with_settings(whole_periods=True, lead_time_rounding="none", pooling="arcs")
    built = meio.Network(network.stages, network.bom, settings, lanes=network.lanes)
    assert changed == built != network
    assert changed.parameters.internal_sd.tolist() == built.parameters.internal_sd.tolist()
    assert meio.solve(changed).cost == meio.solve(built).cost != meio.solve(network).cost
    assert network.parameters is before
    with pytest.raises(meio.InputError, match="no history of sales"):
        network.with_settings(pooling="history")
    with pytest.raises(meio.InputError, match="'down' is not a choice"):
        network.with_settings(lead_time_rounding="down")


@pytest.mark.parametrize("split_share", [0, 0.5])
def test_fixed_lead_times_reach_the_stages_and_the_lanes(split_share):
    network = meio.generate_network("pharma", 60, 1, split_share=split_share, lead_time_variability=0.3)
    fixed = network.with_settings(fixed_lead_times=True)
    stages, lanes = ([replace(one, lead_time_sd=0.0) for one in ones] for ones in (network.stages, network.lanes))
    built = meio.Network(stages, network.bom, network.settings, lanes=lanes)
    assert bool(lanes) == bool(split_share)
    assert fixed == built != network
    assert meio.solve(fixed).cost == meio.solve(built).cost < meio.solve(network).cost
