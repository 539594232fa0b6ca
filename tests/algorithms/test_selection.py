"""AP selection, power control and the table of costs, against reference data and cases worked by hand."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfaccess.algorithms.cost import decoding_cost
from cfaccess.algorithms.power import fractional
from cfaccess.algorithms.selection import one_ue_per_pilot, select_strongest
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.protocol.policies.algorithm_1 import select_competitive
from cfaccess.protocol.policies.scalable import select_scalable
from cfaccess.scenario import Scenario

DATA = Path(__file__).parents[1] / "data"
ACCESS = ["access_few_ues", "access_small", "access_k40", "access_k50", "access_k100"]

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
networks = given(
    aps=st.integers(1, 6), ues=st.integers(0, 20), tau_p=st.integers(1, 4), seed=st.integers(0, 99)
)


def gains_db(aps, ues, seed):
    """Return gains with many ties."""
    return np.random.default_rng(seed).integers(-10, 10, (aps, ues)).astype(float)


def view_of(gain, serving, theta=1.0):
    links = LinkList.where(np.asarray(serving, bool), np.asarray(gain, float))
    return NetworkView(*np.shape(gain), links, links, scenario=Scenario(cpu={"theta": theta}))


@pytest.mark.parametrize("select", [select_competitive, select_strongest])
@pytest.mark.parametrize("name", ACCESS)
def test_without_rescues_both_selections_equal_the_authors(name, select):
    data = np.load(DATA / f"{name}.npz")
    assert np.array_equal(select(data["gain_db"], int(data["tau_p"])), data["serving"])


@pytest.mark.parametrize(("rescue", "ap"), [("last", 2), ("strongest", 0)])
def test_a_ue_that_loses_everywhere_is_rescued(rescue, ap):
    gain_db = np.array([[10.0, 3], [10, 2], [10, 1]])
    assert not select_strongest(gain_db, 1)[:, 1].any()
    assert select_competitive(gain_db, 1, rescue).tolist() == [
        [index != ap, index == ap] for index in range(3)
    ]


@pytest.mark.parametrize("rescue", ["last", "strongest"])
@seeded
@networks
def test_competition_fills_every_slot_and_serves_all_that_fit(rescue, aps, ues, tau_p, seed):
    serving = select_competitive(gains_db(aps, ues, seed), tau_p, rescue)
    assert np.all(serving.sum(axis=1) == min(ues, tau_p))
    assert serving.any(axis=0).sum() == min(ues, aps * tau_p)


@seeded
@networks
def test_no_selection_overfills_an_ap_or_uses_an_unheard_link(aps, ues, tau_p, seed):
    gain_db = gains_db(aps, ues, seed)
    scalable, pilot = select_scalable(gain_db, tau_p, 0.0)
    assert np.all((pilot >= 0) & (pilot < tau_p))
    for serving in (
        scalable,
        select_strongest(gain_db, tau_p, 0.0),
        select_competitive(gain_db, tau_p, "last", 0.0),
    ):
        assert np.all(serving.sum(axis=1) <= tau_p)
        assert np.all(gain_db[serving] >= 0)


def test_the_lower_id_wins_a_tie():
    assert select_strongest(np.zeros((1, 3)), 2).tolist() == [[True, True, False]]


@pytest.mark.parametrize("name", ["scalable_k30", "scalable_k40"])
def test_scalable_equals_the_reference(name):
    data = np.load(DATA / f"{name}.npz")
    serving, pilot = select_scalable(data["gain_db"], int(data["tau_p"]))
    assert np.array_equal(serving, data["serving"])
    assert np.array_equal(pilot, data["pilot"])


@pytest.mark.parametrize(
    ("serving", "kept"),
    [
        ([[1, 1], [1, 1]], [[1, 0], [0, 1]]),  # Each is the stronger at one AP.
        ([[1, 1], [1, 0]], [[0, 1], [1, 0]]),  # UE 1 takes its only AP back, since UE 0 has another.
        ([[1, 1], [0, 0]], [[1, 0], [0, 0]]),  # Neither has another, so the stronger stays.
    ],
)
def test_one_ue_per_pilot(serving, kept):
    links = view_of([[9, 5], [1, 2]], serving).served
    assert np.array_equal(one_ue_per_pilot(links, np.array([0, 0])), np.array(kept)[links.ap, links.ue])
    assert one_ue_per_pilot(links, np.array([0, 1])).all()


@seeded
@networks
def test_each_pilot_in_use_at_an_ap_keeps_exactly_one_ue(aps, ues, tau_p, seed):
    gain_db, pilot = gains_db(aps, ues, seed), np.random.default_rng(seed).integers(tau_p, size=ues)
    links = view_of(10 ** (gain_db / 10), select_competitive(gain_db, tau_p)).served
    places = np.column_stack([links.ap, pilot[links.ue]])
    assert sorted(places[one_ue_per_pilot(links, pilot)].tolist()) == np.unique(places, axis=0).tolist()


@pytest.mark.parametrize("name", ACCESS)
def test_fractional_powers_equal_the_authors(name):
    data = np.load(DATA / f"{name}.npz")
    for theta, power_mw in zip(data["theta"].tolist(), data["data_power_mw"], strict=True):
        view = view_of(10 ** (data["gain_db"] / 10), data["serving"], theta)
        np.testing.assert_allclose(fractional(view), power_mw, rtol=1e-9)


def test_a_ue_without_an_ap_gets_no_power_and_does_not_scale_the_others():
    assert fractional(view_of([[4, 16, 1]], [[1, 1, 0]], 0.5)).tolist() == pytest.approx([100, 50, 0])


def test_decoding_cost_follows_the_papers_table():
    serving = np.load(DATA / "access_small.npz")["serving"].astype(bool)
    serving[:, 3] = False
    expected = np.zeros(4)
    for column in serving.T[serving.any(axis=0)]:
        m, counts = column.sum(), np.array([serving.shape[1], serving[column].any(axis=0).sum()])
        expected[:2] += counts * m + (m**2 * counts**2 + counts * m) / 2
        expected[2:] += (m**2 + m) / 2 * counts + (m**3 - m) / 3 + m**2
    np.testing.assert_allclose(decoding_cost(view_of(np.ones(serving.shape), serving)), expected)
