import numpy as np
import pytest

import cfaccess
from cfaccess import snapshot
from cfaccess.errors import InputError
from cfaccess.phy import spectral_efficiency
from cfaccess.phy.decoding.impairments import Aging, distortion
from tests.phy import plain
from tests.phy.symbols import Uplink, lloyd_max
from tests.support import INF, reference, rms, small

STATE = plain.random_network(1)
MOVING = {"mobility.model": "random-direction", "mobility.speed_mps": 30.0}
NU = 30.0 * 2e9 / 299_792_458 * 0.002 / 200


def se(**options):
    return spectral_efficiency(*STATE, tau_p=3, **options)


def drop(changes):
    return snapshot.draw(small(changes), ues=5).select_aps().assign_pilots().set_powers()


@pytest.mark.parametrize("bits", range(1, 7))
def test_distortion_is_that_of_the_lloyd_max_quantiser(bits):
    rho = lloyd_max(bits)[2]
    assert distortion(bits) == pytest.approx(rho / (1 - rho), rel=0.003 if bits <= 5 else 0.04)


def test_quantisation_agrees_with_a_real_quantiser():
    """At one and two bits the model is hopeful, because it takes the APs' errors to be independent."""
    case = reference("phy_small")
    state, tau_p = (case["corr"], case["serving"], case["pilot"], case["data_power_mw"]), int(case["tau_p"])
    allowed = {1: 0.3, 2: 0.12, 3: 0.06, 4: 0.06, None: 0.06}
    simulated = Uplink(*state, tau_p, 3000).quantised_se(allowed, tau_p)
    for (bits, error), real in zip(allowed.items(), simulated, strict=True):
        model = spectral_efficiency(*state, tau_p=tau_p, decoding="lsfd", bits=bits, samples=4096)
        assert rms(model - real) < error


def test_aging_with_mr_meets_the_published_closed_form():
    case = reference("aging")
    state, tau_p = (case["corr"], case["serving"], case["pilot"], case["data_power_mw"]), int(case["tau_p"])
    block = case["pilot_power_mw"] / tau_p, tau_p, int(case["tau_c"])  # Its pilots have no spreading gain.
    for doppler, expected in zip(case["doppler"], case["se_mr_equal"], strict=True):
        found = spectral_efficiency(*state, *block, "mr", "equal", doppler=doppler)
        assert found == pytest.approx(expected, abs=1e-6)


def test_aging_with_lp_mmse_agrees_with_channels_that_really_change():
    doppler, block = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.04]), {"tau_c": 23, "decoding": "equal"}
    real = Uplink(*STATE, 3, 12_000).aged_se(doppler, STATE[2], 3, 23)
    assert se(doppler=doppler, samples=8192, **block) == pytest.approx(real, abs=0.03)
    assert rms(se(samples=8192, **block) - real) > 0.3


@pytest.mark.parametrize("combining", ["lp-mmse", "l-mmse", "mr"])
def test_each_impairment_vanishes_in_its_limit(combining):
    ideal = se(combining=combining)
    assert se(combining=combining, bits=24) == pytest.approx(ideal, abs=1e-6)
    assert se(combining=combining, doppler=1e-9) == pytest.approx(ideal, abs=1e-6)
    assert np.all(np.diff([se(combining=combining, bits=bits).mean() for bits in range(1, 9)]) > 0)
    assert np.all(np.diff([se(combining=combining, doppler=nu).mean() for nu in (0, 1e-4, 1e-3, 1e-2)]) < 0)


@pytest.mark.parametrize("doppler", [1e-4, 0.002, 0.01, 0.03])
def test_the_few_times_of_a_run_stand_for_every_sample(doppler):
    few, every = (Aging.of(np.array([doppler]), np.zeros(1, int), 10, 200, count) for count in (0, 128))
    assert len(few.share) < len(every.share) == 190
    found, exact = (np.log2(1 + 30 * each.kept / (31 - 30 * each.kept)) @ each.share for each in (few, every))
    assert found == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("combining", ["lp-mmse", "mr"])
def test_a_quiet_run_has_the_se_of_the_static_formula(combining):
    costs = {"fronthaul.quantise": True, "fronthaul.bits_per_value": 3, "phy.aging": True, **MOVING}
    phy = {"phy.enabled": True, "phy.combining": combining, "phy.tolerance": 0.0}
    phy |= {} if combining == "mr" else {"phy.samples": 4096}
    still = {"traffic.rate_per_s": 0.0, "traffic.mean_holding_s": INF, "mobility.step_s": 1.0}
    result = cfaccess.run(small({**costs, **phy, **still, "duration_s": 0.3}), threads=1)
    final = result.final
    assert final["doppler"] == pytest.approx(NU)
    same = snapshot.from_arrays(
        final["gain_db"],
        **{name: final[name] for name in ("angle_rad", "serving", "pilot", "data_power_mw")},
        scenario=result.scenario,
    )
    assert final["se"] == pytest.approx(same.spectral_efficiency(), abs=1e-4 if combining == "mr" else 0.02)
    assert np.all(final["se"] < 0.8 * same.spectral_efficiency(bits=24, doppler=0))


def test_a_snapshot_follows_its_scenario():
    ideal = drop({})
    quantised = drop({"fronthaul.quantise": True, "fronthaul.bits_per_value": 2})
    assert quantised.spectral_efficiency() == pytest.approx(ideal.spectral_efficiency(bits=2))
    aged = drop({"phy.aging": True, **MOVING})
    assert aged.spectral_efficiency() == pytest.approx(ideal.spectral_efficiency(doppler=NU))
    assert drop({"phy.aging": True}).spectral_efficiency() == pytest.approx(ideal.spectral_efficiency())
    for impaired in (quantised, aged):
        assert np.all(impaired.spectral_efficiency() < ideal.spectral_efficiency())
        with pytest.raises(InputError, match="no quantisation or aging"):
            impaired.switching_spectral_efficiency()


@pytest.mark.parametrize(
    "changes",
    [{"fronthaul.overload": "shed"}, {"fronthaul.overload": "compress"}],
)
@pytest.mark.parametrize("method", ["spectral_efficiency", "switching_spectral_efficiency"])
def test_a_snapshot_refuses_to_choose_among_estimates(changes, method):
    with pytest.raises(InputError, match=next(iter(changes))):
        getattr(drop(changes), method)()


@pytest.mark.parametrize(
    "options",
    [{"bits": bits} for bits in (0, -1, 65, 2.5, "8")]
    + [{"doppler": nu} for nu in (-0.1, 200.0, np.nan, INF, "fast", [0.001] * 5, [[0.001] * 6], 1j)],
    ids=str,
)
def test_bad_values_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        se(**options)
