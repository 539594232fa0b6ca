"""The pilot schemes against reference data, NetworkX, brute force and the paper's example."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from cfaccess import plugins, snapshot
from cfaccess.algorithms.pilots import SCHEMES, assign_pilots, kmeans
from cfaccess.algorithms.pilots.refined import sharing_cost
from cfaccess.algorithms.pilots.simple import UNASSIGNED, least_contaminated, relabel
from cfaccess.algorithms.pilots.user_group import Grouping
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.errors import InputError
from cfaccess.scenario import Scenario
from cfaccess.world.geometry import Area

DATA = Path(__file__).parents[1] / "data"


def view_of(gain, serving, tau_p, heard=None, **positions):
    gain, serving = np.asarray(gain, float), np.asarray(serving, bool)
    heard = gain > 0 if heard is None else heard | serving
    links = LinkList.where(serving, gain), LinkList.where(heard, gain)
    return NetworkView(*gain.shape, *links, scenario=Scenario(radio={"pilots": tau_p}), **positions)


def drawn(ues, tau_p=4, seed=0):
    scenario = Scenario(seed=seed, network={"aps": 25, "side_m": 250}, radio={"pilots": tau_p})
    return snapshot.draw(scenario, ues=ues).select_aps()


def pilots(view, scheme):
    return assign_pilots(view, scheme, np.random.default_rng(0))


def sharing(pilot):
    return pilot[:, None] == pilot


def test_every_built_in_name_has_a_scheme():
    assert set(SCHEMES) == set(plugins.BUILT_IN["pilot_scheme"])


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    aps=st.integers(1, 6),
    ues=st.integers(0, 23),
    tau_p=st.integers(1, 7),
    served_share=st.sampled_from([0.0, 0.3, 1.0]),
    coincident=st.booleans(),
    wrap=st.booleans(),
    seed=st.integers(0, 99),
)
def test_pilots_are_valid_on_any_network(scheme, aps, ues, tau_p, served_share, coincident, wrap, seed):
    rng, area = np.random.default_rng(seed), Area((100.0, 60.0), (-20.0, 5.0), wrap)
    ap_xy_m, ue_xy_m = area.uniform(np.random.default_rng(0), aps), area.uniform(rng, ues)
    gain = 10 ** rng.uniform(-15, 15, (aps, ues))
    if coincident:
        ue_xy_m[:], gain[:] = ap_xy_m[0], 1.0
    serving, heard = rng.random((2, aps, ues)) < served_share
    pilot = pilots(view_of(gain, serving, tau_p, heard, ap_xy_m=ap_xy_m, ue_xy_m=ue_xy_m, area=area), scheme)
    assert pilot.shape == (ues,)
    assert pilot.dtype.kind == "i"
    assert np.all((pilot >= 0) & (pilot < tau_p))


@pytest.mark.parametrize("scheme", ["user-group", "ib-km", "gb-km", "scalable", "refined"])
@pytest.mark.parametrize("ues", [3, 4, 5, 14])
def test_no_pilot_is_shared_while_another_is_unused(scheme, ues):
    assert len(set(pilots(drawn(ues).view, scheme))) == min(ues, 4)


@pytest.mark.parametrize("scheme", ["user-group", "ib-km", "gb-km", "refined"])
def test_pilots_depend_on_neither_the_generator_nor_the_order_of_links(scheme):
    view, rng = drawn(18).view, np.random.default_rng(5)
    served, heard = (
        LinkList(*(column[order] for column in links))
        for links in (view.served, view.heard)
        for order in [np.argsort(links.ue, kind="stable")]
    )
    assert np.array_equal(
        assign_pilots(replace(view, served=served, heard=heard), scheme, rng), pilots(view, scheme)
    )


@pytest.mark.parametrize("name", ["access_small", "access_k50", "access_k100"])
def test_groups_equal_the_authors(name):
    data = np.load(DATA / f"{name}.npz")
    view = view_of(10 ** (data["gain_db"] / 10), data["serving"], int(data["tau_p"]))
    assert np.array_equal(sharing(Grouping(view).at(float(data["delta"]))), sharing(data["pilot"]))


@pytest.mark.parametrize("delta", [0.05, 0.3, 0.6, 1.0])
def test_groups_equal_greedy_colouring(delta):
    view = drawn(30).view
    ranked = np.sort(view.gain[view.serving])[::-1]
    kept = (view.serving & (view.gain >= ranked[math.ceil(delta * len(ranked)) - 1])).astype(int)
    graph = nx.from_numpy_array(np.triu(kept.T @ kept, 1))
    colour = nx.greedy_color(graph, strategy=lambda graph, _: sorted(graph))
    assert Grouping(view).at(delta).tolist() == [colour[ue] for ue in range(30)]


def test_user_group_keeps_the_groups_that_bisection_finds():
    view = drawn(30).view
    delta, group = Grouping(view).bisect()
    assert group.max() + 1 == 4
    assert np.array_equal(pilots(view, "user-group"), Grouping(view).at(delta))


def test_user_group_places_the_surplus_when_bisection_skips_tau_p():
    # Each AP serves one pair, more weakly down the list. First fit needs 2 groups without the last, and 4 with.
    pairs = [(0, 2), (1, 3), (2, 4), (3, 4), (0, 5), (1, 5), (4, 5), (0, 1)]
    gain = np.zeros((8, 6))
    gain[np.arange(8)[:, None], pairs] = np.arange(8, 0, -1)[:, None]
    view = view_of(gain, gain > 0, 3)
    assert Grouping(view).bisect()[1].tolist() == [0, 1, 1, 0, 2, 3]
    assert pilots(view, "user-group").tolist() == [0, 1, 1, 0, 2, 2]  # UE 4 is UE 5's weakest neighbour.


def test_user_group_uses_spare_pilots_when_no_delta_gives_enough_groups():
    view = view_of(np.eye(6) + 0.01, np.eye(6), 3)
    assert np.bincount(pilots(view, "user-group")).tolist() == [2, 2, 2]


def test_dis_of_the_papers_example():
    distance_m = np.array([[75, 50, 70, 45], [40, 60, 55, 65], [65, 60, 55, 50]], float)
    vectors = distance_m * [[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 1, 1]]
    assert kmeans.dis(sparse.csr_array(vectors), vectors)[0].tolist() == [0, 9150, 3150]


def distances(area, from_m, to_m):
    return np.hypot(np.linalg.norm(area.offset(from_m[:, None], to_m), axis=-1), 10.0)


@pytest.mark.parametrize("ues", [12, 18, 21])
def test_ib_km_follows_the_pseudo_code(ues):
    view = drawn(ues).view
    vector = distances(view.area, view.ue_xy_m, view.ap_xy_m) * view.serving.T
    left, clusters = list(range(ues)), []
    for centroid in kmeans.trained_centroids(view.ap_xy_m, view.area, 10.0, math.ceil(ues / 4)):
        left.sort(key=dict(enumerate(np.sum((vector - centroid) ** 2, axis=1))).get)
        clusters.append(left[:4])
        left = left[4:]
    dis = np.sum((vector[:, None] - vector) ** 2, axis=-1)
    expected = {ue: pilot for pilot, ue in enumerate(clusters[0])}
    for cluster in clusters[1:]:
        first = list(clusters[0])
        while cluster:
            askers = {}
            for k in first:
                askers.setdefault(cluster[np.argmax(dis[k, cluster])], []).append(k)
            for i, asking in askers.items():
                k = asking[np.argmax(dis[i, asking])]
                expected[i] = expected[k]
                first.remove(k)
                cluster.remove(i)
    assert pilots(view, "ib-km").tolist() == [expected[ue] for ue in range(ues)]


@pytest.mark.parametrize("aps", [25, 289])
def test_centroids_are_the_means_of_their_cells(aps):
    area = Area((250.0, 250.0), wrap=False)
    centroids = kmeans.trained_centroids(area.grid(aps), area, 10.0, 4)
    points = distances(area, area.grid(40**2), area.grid(aps))
    cell = np.argmin([np.sum((points - centroid) ** 2, axis=1) for centroid in centroids], axis=0)
    assert np.abs(centroids - [points[cell == m].mean(axis=0) for m in range(4)]).max() < 8
    assert kmeans.trained_centroids(area.grid(aps), area, 10.0, 4) is centroids


def test_gb_km_finds_crowds_that_straddle_the_edge():
    area, crowd = Area((500.0, 500.0)), np.arange(12) % 3
    centres_m = np.array([[0.0, 0.0], [250, 100], [150, 350]])
    xy_m = area.fold(centres_m[crowd] + np.random.default_rng(0).normal(0, 8, (12, 2)))
    assert np.array_equal(sharing(kmeans.geographic_clusters(xy_m, area, 4)), sharing(crowd))
    view = view_of(np.ones((1, 12)), np.ones((1, 12)), 4, ap_xy_m=xy_m[:1], ue_xy_m=xy_m, area=area)
    assert len(set(zip(crowd, pilots(view, "gb-km"), strict=True))) == 12


@pytest.mark.parametrize("scheme", ["ib-km", "gb-km"])
def test_k_means_asks_for_positions(scheme):
    with pytest.raises(InputError, match=f"'{scheme}' needs positions"):
        pilots(view_of(np.ones((2, 3)), np.ones((2, 3)), 2), scheme)


def test_refined_comes_near_the_least_cost():
    every = np.array(list(itertools.product(range(3), repeat=8)))
    for seed in range(4):
        view = drawn(8, 3, seed).view
        cost = sharing_cost(view).toarray()
        least = ((every[:, :, None] == every[:, None]) * cost).sum(axis=(1, 2)).min()
        assert (sharing(pilots(view, "refined")) * cost).sum() <= 1.25 * least


@pytest.mark.parametrize("positions", [True, False])
def test_refined_lifts_the_weakest_ues_above_user_group(positions):
    drops = [drawn(25, 5, seed).set_powers() for seed in range(12)]
    drops = drops if positions else [replace(drop, ap_xy_m=None, ue_xy_m=None, area=None) for drop in drops]
    weakest = {
        scheme: np.mean([drop.assign_pilots(scheme).spectral_efficiency().min() for drop in drops])
        for scheme in ("refined", "user-group")
    }
    assert weakest["refined"] > weakest["user-group"]


def test_least_contaminated_weighs_gains_at_the_serving_aps():
    # UE 2 would meet 10·1 + 1·9 = 19 on pilot 0, and 10·2 + 1·1 = 21 on pilot 1. AP 2 does not serve it.
    gain = [[1, 2, 10], [9, 1, 1], [99, 1, 5]]
    given_pilots = np.array([0, 1, UNASSIGNED])
    view = view_of(gain, [[1, 1, 1], [1, 1, 1], [1, 1, 0]], 2)
    assert least_contaminated(view, given_pilots).tolist() == [0, 1, 0]
    assert given_pilots[2] == UNASSIGNED


def test_relabel_keeps_the_groups_and_as_many_pilots_as_possible():
    rng = np.random.default_rng(0)
    for _ in range(20):
        pilot, previous = rng.integers(4, size=15), rng.integers(-1, 4, size=15)
        renamed = relabel(pilot, previous, 4)
        most = max(np.sum(np.array(names)[pilot] == previous) for names in itertools.permutations(range(4)))
        assert np.array_equal(sharing(renamed), sharing(pilot))
        assert np.sum(renamed == previous) == most


@pytest.mark.parametrize("name", ["scalable_k30", "scalable_k40"])
def test_scalable_pilots_equal_the_reference(name):
    data = np.load(DATA / f"{name}.npz")
    view = view_of(10 ** (data["gain_db"] / 10), data["serving"], int(data["tau_p"]))
    assert np.array_equal(pilots(view, "scalable"), data["pilot"])
