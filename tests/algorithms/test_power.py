"""The power rules against the textbook's program, the Perron-Frobenius optimum and live networks."""

import numpy as np
import pytest
from scipy import sparse

from cfaccess import Scenario, snapshot
from cfaccess.algorithms.power import SinrTerms, max_min
from cfaccess.errors import InputError
from cfaccess.phy.decoding.impairments import distortion
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.decoding.sinr_terms import sinr_terms
from cfaccess.phy.static import NetworkState
from cfaccess.protocol.planning import balance
from tests.support import INF, reference, run_small, small

BOOK = reference("book_power")
TAU_P, TAU_C = int(BOOK["tau_p"]), int(BOOK["tau_c"])
STILL = {
    **{"phy.enabled": True, "cpu.power_rule": "max-min", "duration_s": 0.2, "settle": True},
    **{"traffic.initial_ues": 8, "traffic.rate_per_s": 0, "traffic.mean_holding_s": INF},
    "check_invariants": True,
}


def book_drop():
    scenario = Scenario(radio={"pilots": TAU_P, "block_samples": TAU_C}, phy={"samples": 8192})
    return snapshot.from_arrays(
        corr=BOOK["corr"], serving=BOOK["serving"], pilot=BOOK["pilot"], scenario=scenario
    )


def sinr_of(terms, power_mw):
    return power_mw * terms.b / (terms.c @ power_mw + terms.n)


def test_local_fractional_equals_the_textbook():
    (expected,) = BOOK["power_mw_fractional"][BOOK["upsilon"] == -0.5]
    assert book_drop().set_powers("local-fractional", theta=0.5).data_power_mw == pytest.approx(expected)


def test_local_fractional_looks_only_at_ues_that_share_an_ap():
    # A chain: UE 0 meets UE 1, which meets UE 2. UE 3 has no AP.
    gain = np.array([[1.0, 4, 1, 1], [1, 6, 40, 1]])
    drop = snapshot.from_arrays(10 * np.log10(gain), serving=np.array([[1, 1, 0, 0], [0, 1, 1, 0]], bool))
    assert drop.set_powers("local-fractional").data_power_mw == pytest.approx([100, 10, 25, 0])


def test_max_min_equals_the_textbook():
    terms = SinrTerms(BOOK["local_b"], sparse.csr_array(BOOK["local_c"]), BOOK["local_n"])
    assert max_min(terms, np.full(9, 100.0), 100.0) == pytest.approx(BOOK["power_mw_local_max_min"], rel=1e-9)


def test_max_min_reaches_the_optimum_and_leaves_a_ue_without_a_signal_alone():
    rng = np.random.default_rng(0)
    b, c, n = np.append(rng.uniform(20, 200, 5), 0), rng.random((6, 6)), rng.uniform(1, 50, 6)
    terms = SinrTerms(b, sparse.csr_array(c), n)
    power_mw = max_min(terms, np.full(6, 7.0), 100.0)
    # With UE k at the limit, 1/SINR is the spectral radius of (C + n·e_kᵀ/P)/b.
    noise = n[:5] + 7 * c[:5, 5]
    radii = [abs(np.linalg.eigvals((c[:5, :5] + np.outer(noise, e) / 100) / b[:5, None])) for e in np.eye(5)]
    assert sinr_of(terms, power_mw)[:5] == pytest.approx(1 / np.max(radii), abs=0.01)
    assert (power_mw.max(), power_mw[5]) == (100, 7)


@pytest.mark.parametrize("bits", [None, 2])
def test_the_terms_give_the_se_at_other_powers(bits):
    # MR with equal weights depends on no power, so nothing is lost by holding it fixed.
    state = NetworkState.checked(BOOK["corr"], BOOK["serving"], np.full(9, 100.0), 100.0, TAU_P, TAU_C)
    moments = state.moments(BOOK["pilot"], "mr", 64, 0)
    distortions = None if bits is None else np.full(12, distortion(bits))
    terms = sinr_terms(moments, decoding_weights(moments, state.power_mw, "equal"), 9, distortions)
    drop = book_drop().set_powers("fractional")
    se = (1 - TAU_P / TAU_C) * np.log2(1 + sinr_of(terms, drop.data_power_mw))
    assert se == pytest.approx(drop.spectral_efficiency(combining="mr", decoding="equal", bits=bits))


def test_max_min_in_a_snapshot_follows_the_textbook():
    power_mw = book_drop().set_powers("max-min").data_power_mw
    assert np.abs(10 * np.log10(power_mw / BOOK["power_mw_local_max_min"])).max() < 0.5


def test_max_min_in_a_snapshot_needs_pilots_and_allows_any_later_decoding():
    drop = snapshot.draw(small({"phy.enabled": True}), ues=6).select_aps()
    with pytest.raises(InputError, match="assign_pilots"):
        drop.set_powers("max-min")
    drop = drop.assign_pilots().set_powers("max-min")
    assert drop.spectral_efficiency(decoding="equal").mean() < drop.spectral_efficiency().mean()


@pytest.mark.parametrize("changes", [{}, {"cpu.decoding": "lsfd", "fronthaul.loss": 0.1}])
def test_live_max_min_makes_the_ses_equal_and_lifts_the_least(changes):
    result, paper = (run_small({**STILL, **changes, "cpu.power_rule": r}) for r in ("max-min", "fractional"))
    assert result.summary["quiet"]
    assert np.ptp(result.final["se"]) < 0.1 < np.ptp(paper.final["se"])
    assert result.final["se"].min() > paper.final["se"].min()
    assert result.final["data_power_mw"].max() == 100


def test_live_max_min_ends_even_if_the_powers_never_agree(monkeypatch):
    monkeypatch.setattr(balance, "max_min", lambda terms, start_mw, *_: start_mw * 0.8 ** (terms.b > 0))
    result = run_small(STILL)
    assert result.summary["quiet"]
    assert (result.updates.power_changes > 0).sum() == balance.ROUNDS


def test_a_dead_band_saves_power_changes_under_max_min():
    exact, rough = (run_small({**STILL, "cpu.dead_band_db": band}) for band in (0, 1))
    assert 0 < rough.summary["cpu"]["power_changes"] < exact.summary["cpu"]["power_changes"] / 2


@pytest.mark.parametrize("changes", [{"phy.enabled": False}, {"phy.enabled": True, "cpu.decoding": "equal"}])
def test_max_min_is_refused_without_statistics(changes):
    rule = {"cpu.power_rule": "max-min"}
    for how in (rule, {"events": [{"at_s": 0.1, "set": rule}]}):
        with pytest.raises(InputError, match="needs the statistics"):
            small({**changes, **how})


def test_live_local_fractional_ends_at_the_snapshots_powers():
    changes = {**STILL, "phy.enabled": False, "cpu.power_rule": "local-fractional", "radio.pilots": 2}
    final = run_small(changes).final
    summed = (10 ** (final["gain_db"] / 10) * final["serving"]).sum(axis=0)
    least = np.where(final["serving"].T @ final["serving"], summed, np.inf).min(axis=1)
    assert len(set(least)) > 1
    assert final["data_power_mw"] == pytest.approx(100 * least / summed, rel=1e-3)
