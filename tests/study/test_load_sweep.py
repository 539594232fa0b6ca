import cfaccess


def test_the_bundled_sweep_goes_from_almost_no_blocking_to_much():
    scenario = cfaccess.Scenario.load("load-sweep", {"phy": {"enabled": False}})
    rates = scenario.sweep.vary["traffic.rate_per_s"]
    light, heavy = (
        cfaccess.run(scenario.replace({"sweep": {}, "traffic.rate_per_s": rate}), threads=1).summary
        for rate in (min(rates), max(rates))
    )
    # Erlang's B formula for 18 slots gives 0.007 at 10 UEs and 0.22 at 20.
    assert light["blocking_probability"] < 0.05 < heavy["blocking_probability"]
