"""Greedy and graph-colouring pilots against the physical layer, NetworkX and plain loops."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from cfaccess import phy
from cfaccess.algorithms.pilots.colouring import Colouring
from cfaccess.algorithms.pilots.greedy import mr_sinr
from tests.algorithms.test_pilots import drawn, pilots, view_of
from tests.support import run_small


def uncorrelated_mr_se(view, pilot):
    corr = view.gain[..., None, None] * np.eye(4)
    power_mw = np.full(view.ues, 100.0)
    return phy.spectral_efficiency(corr, view.serving, pilot, power_mw, 100, view.tau_p, 200, "mr", "equal")


def test_the_greedy_rates_are_those_of_mr():
    view, pilot = drawn(14).view, np.arange(14) % 4
    assert 0.98 * np.log2(1 + mr_sinr(view, pilot)) == pytest.approx(uncorrelated_mr_se(view, pilot))


@pytest.mark.parametrize("seed", range(3))
def test_greedy_moves_the_worst_ue_four_times(seed):
    view = drawn(14, seed=seed).view
    pilot = pilots(view, "random")
    for _ in range(4):
        worst = uncorrelated_mr_se(view, pilot).argmin()
        pilot[worst] = -1
        pilot[worst] = np.argmin([view.gain[:, pilot == choice].sum() for choice in range(4)])
    assert pilots(view, "greedy").tolist() == pilot.tolist() != pilots(view, "random").tolist()


def conflicts(view, share):
    taken = np.zeros(view.gain.shape, int)
    for ue, gain in enumerate(view.gain.T):
        for ap in np.argsort(-gain):
            taken[ap, ue] = gain @ taken[:, ue] < share * gain.sum()
    return nx.from_numpy_array(np.triu(taken.T @ taken, 1))


@pytest.mark.parametrize("share", [0.2, 0.7, 0.94, 0.999])
def test_colours_equal_largest_first_colouring_if_they_have_room(share):
    view = drawn(30).view
    roomy = replace(view, scenario=view.scenario.replace({"radio.pilots": 1}))
    colour = nx.greedy_color(conflicts(view, share), "largest_first")
    assert Colouring(roomy).at(share).tolist() == [colour[ue] for ue in range(30)]


def test_graph_colouring_is_proper_and_balanced():
    view = drawn(30, 6).view
    pilot = pilots(view, "graph-colouring")
    assert np.bincount(pilot).tolist() == [5] * 6
    assert all(pilot[one] != pilot[two] for one, two in conflicts(view, 0.2).edges)


def test_graph_colouring_places_the_surplus_when_every_share_gives_too_many_colours():
    # One AP: all five conflict. UEs 3 and 4 join the pilots that have the least gain.
    view = view_of([[9, 1, 3, 4, 1]], np.ones((1, 5)), 3)
    assert pilots(view, "graph-colouring").tolist() == [0, 1, 2, 1, 2]


def test_graph_colouring_uses_spare_pilots_when_no_share_gives_enough_colours():
    view = view_of(np.eye(4) + 1e-6, np.eye(4), 3)
    assert len(set(pilots(view, "graph-colouring"))) == 3


@pytest.mark.parametrize("scheme", ["greedy", "graph-colouring"])
def test_the_scheme_runs_live(scheme):
    changes = {"cpu.pilot_scheme": scheme, "duration_s": 0.3, "settle": True, "check_invariants": True}
    result = run_small(changes)
    assert result.summary["quiet"]
    pilot = result.final["pilot"]
    assert len(pilot) > 3
    assert set(pilot) == {0, 1, 2}
    if scheme == "graph-colouring":  # Greedy starts from the run's own random stream.
        expected = pilots(view_of(10 ** (result.final["gain_db"] / 10), result.final["serving"], 3), scheme)
        assert np.array_equal(pilot[:, None] == pilot, expected[:, None] == expected)
