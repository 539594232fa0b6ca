import numpy as np
import pytest
from scipy import stats

from cfaccess import Scenario
from cfaccess.world import traffic
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Inputs, World


def world(**settings):
    return World(Scenario(network={"aps": 1}, **settings), Inputs())


def times(arrivals):
    return np.array([arrival.time_s for arrival in arrivals])


@pytest.mark.parametrize(
    ("kind", "law"), [("uniform", stats.uniform(0, 8)), ("beta", stats.beta(3, 4, scale=8))]
)
def test_bursts_follow_their_distribution(kind, law):
    arrivals = times(world(traffic={"arrivals": kind, "ues": 3000, "window_s": 8}).arrivals())
    assert len(arrivals) == 3000
    assert stats.kstest(arrivals, law.cdf).pvalue > 0.01


def test_poisson_arrivals_follow_the_rate_profile():
    scenario = Scenario(traffic={"rate_per_s": 500, "rate_profile": [[2, 0], [6, 2], [8, 2], [8.001, 0]]})
    counts = np.histogram(
        times(traffic.poisson_arrivals(scenario, np.random.default_rng(0), 0)), [0, 2, 4, 6, 8, 10]
    )[0]
    assert counts == pytest.approx([0, 500, 1500, 2000, 0], rel=0.1, abs=3)


def test_stays_are_exponential_and_hot_spots_take_their_share():
    here = world(traffic={"hot_spots": [{"x_m": 0, "y_m": 100, "radius_m": 20, "share": 0.3}]})
    visitors = [here.visitor(ue, Arrival(0), 5.0) for ue in range(2000)]
    assert stats.kstest([visitor.holding_s for visitor in visitors], stats.expon(scale=5).cdf).pvalue > 0.001
    offset = here.area.offset(np.array([0, 100]), np.array([visitor.start_m for visitor in visitors]))
    assert np.mean(np.hypot(*offset.T) <= 20) == pytest.approx(0.3 + 0.7 * np.pi * 400 / 500**2, abs=0.03)


@pytest.mark.parametrize("model", ["random-waypoint", "random-direction", "gauss-markov"])
def test_ues_move_at_their_speed_in_no_preferred_direction(model):
    here = world(mobility={"model": model, "speed_mps": 10})
    paths = [here.visitor(ue, Arrival(0), 5.0).path for ue in range(150)]
    steps = np.diff([[path.at(age_s) for age_s in np.arange(0, 30, 0.25)] for path in paths], axis=1) / 0.25
    assert np.linalg.norm(steps, axis=-1).mean() == pytest.approx(10, rel=0.04)
    assert np.abs(steps.mean(axis=(0, 1))).max() < 1.5


def test_gauss_markov_speed_has_the_set_memory():
    path = (
        world(mobility={"model": "gauss-markov", "speed_mps": 10, "memory": 0.6})
        .visitor(0, Arrival(0), 1)
        .path
    )
    speed = np.linalg.norm(np.diff([path.at(age_s) for age_s in range(4000)], axis=0), axis=1)
    assert np.corrcoef(speed[1:], speed[:-1])[0, 1] == pytest.approx(0.6, abs=0.05)


def test_a_pause_holds_the_ue_between_legs():
    path = (
        world(mobility={"model": "random-waypoint", "speed_mps": 1000, "pause_s": 50})
        .visitor(0, Arrival(0), 1)
        .path
    )
    assert np.array_equal(path.at(1), path.at(50))
    assert not np.array_equal(path.at(50), path.at(51))
