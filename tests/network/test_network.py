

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
