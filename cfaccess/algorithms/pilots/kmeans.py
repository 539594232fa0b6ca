"""The K-means schemes. Both form ⌈K/τp⌉ clusters of at most τp UEs, with distinct pilots inside a cluster.

IB-KM is the paper's Algorithm 2. It describes UE k by diag(d_k)·A_k, its distances to its serving APs with
zeros for the others. GB-KM (Attarifar, Abbasfar and Lozano, 2018) clusters the UEs' coordinates.
"""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError
from cfaccess.world.geometry import Area

EPSILON = 1e-3
"""Training ends when no centroid moves by more than this squared distance, the paper's ε."""
LEAST_POINTS, POINTS_PER_CLUSTER = 2000, 20
"""The number of training points, K_p, is the larger of the two that these give."""
TRAINING_APS = 256
"""In a larger network, training tells points apart by their distances to this many of the APs."""
TRAINING_ROUNDS, GEOGRAPHIC_ROUNDS = 200, 8


def ib_km(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return IB-KM's pilots. They do not depend on `rng`."""
    ap_xy_m, ue_xy_m, area = _positions(view, "ib-km")
    if view.ues <= view.tau_p:
        return np.arange(view.ues)
    links, height_m = view.served, view.scenario.network.height_m
    distance_m = _distance_m(area, ap_xy_m[links.ap], ue_xy_m[links.ue], height_m)
    vectors = sparse.csr_array((distance_m, (links.ue, links.ap)), (view.ues, view.aps))
    centroids = trained_centroids(ap_xy_m, area, height_m, math.ceil(view.ues / view.tau_p))
    first, *others = _choose_in_turn(dis(vectors, centroids), view.tau_p)
    to_first = dis(vectors, vectors[first].toarray())
    pilot = np.empty(view.ues, dtype=np.int64)
    pilot[first] = np.arange(view.tau_p)
    rest = np.concatenate(others)
    pilot[rest] = _farthest_partners(to_first[rest])
    return pilot


def gb_km(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return GB-KM's pilots. They do not depend on `rng`.

    Cluster by cluster, the pilots are matched to the UEs so that the summed path gain to the UEs that
    already hold them is least.
    """
    _, xy_m, area = _positions(view, "gb-km")
    if view.ues <= view.tau_p:
        return np.arange(view.ues)
    height_m, exponent = view.scenario.network.height_m, view.scenario.channel.path_loss_exponent
    cluster = geographic_clusters(xy_m, area, view.tau_p)
    pilot = np.zeros(view.ues, dtype=np.int64)
    crowding = np.zeros((view.ues, view.tau_p))
    for index in range(cluster.max() + 1):
        members, later = np.flatnonzero(cluster == index), np.flatnonzero(cluster > index)
        pilot[members] = linear_sum_assignment(crowding[members])[1]
        distance_m = _distance_m(area, xy_m[later, None], xy_m[members], max(height_m, 1.0))
        crowding[np.ix_(later, pilot[members])] += distance_m**-exponent
    return pilot


def dis(vectors: sparse.csr_array, others: Floats) -> Floats:
    """Return the paper's Dis = ‖a − b‖² in m², (n, m), between the rows of (n, L) and (m, L) vectors."""
    squared: Floats = (vectors**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * (vectors @ others.T)
    return squared


def trained_centroids(ap_xy_m: Floats, area: Area, height_m: float, clusters: int) -> Floats:
    """Return IB-KM's (clusters, L) centroids in metres. The same arguments reuse the same training."""
    return _train(np.asarray(ap_xy_m, dtype=float).tobytes(), area, height_m, clusters)


def geographic_clusters(xy_m: Floats, area: Area, size: int) -> Ints:
    """Return the cluster of each of (K, 2) points, by K-means with ⌈K/size⌉ clusters of at most `size`."""
    centres_m = _spread_out(xy_m, area, math.ceil(len(xy_m) / size))
    for _ in range(GEOGRAPHIC_ROUNDS):
        cluster = _nearest_with_room(xy_m, centres_m, area, size)
        centres_m = centres_m + _means(area.offset(centres_m[cluster], xy_m), cluster, len(centres_m))
    return cluster


def _positions(view: NetworkView, scheme: str) -> tuple[Floats, Floats, Area]:
    if view.ap_xy_m is None or view.ue_xy_m is None or view.area is None:
        raise InputError(
            f"The pilot scheme '{scheme}' needs positions, and only gains are known. Give ap_xy_m and "
            "ue_xy_m, or choose a scheme that works on gains, such as 'user-group' or 'refined'."
        )
    return view.ap_xy_m, view.ue_xy_m, view.area


def _distance_m(area: Area, from_m: Floats, to_m: Floats, height_m: float) -> Floats:
    offset_m = area.offset(from_m, to_m)
    distance_m: Floats = np.sqrt(offset_m[..., 0] ** 2 + offset_m[..., 1] ** 2 + height_m**2)
    return distance_m


def _means(rows: Floats, cluster: Ints, clusters: int) -> Floats:
    """Return the mean row of each cluster; zeros for an empty one."""
    share = 1 / np.bincount(cluster)[cluster]
    means: Floats = sparse.csr_array((share, (cluster, np.arange(len(rows)))), (clusters, len(rows))) @ rows
    return means


@functools.lru_cache(maxsize=16)
def _train(layout: bytes, area: Area, height_m: float, clusters: int) -> Floats:
    """Run steps 1 to 3 on uniformly random points."""
    from scipy.cluster.vq import vq  # Every run imports this file, and few train.

    ap_xy_m, rng = np.frombuffer(layout).reshape(-1, 2), np.random.default_rng(0)
    points_m = area.uniform(rng, max(LEAST_POINTS, POINTS_PER_CLUSTER * clusters))[:, None]
    vectors = _distance_m(area, rng.permutation(ap_xy_m)[:TRAINING_APS], points_m, height_m)
    centroids = vectors[:clusters]
    for _ in range(TRAINING_ROUNDS):
        cluster = vq(vectors, centroids, check_finite=False)[0]
        previous, centroids = centroids, _means(vectors, cluster, clusters)
        if np.sum((centroids - previous) ** 2, axis=1).max() < EPSILON:
            break
    blocks = np.array_split(ap_xy_m, math.ceil(len(ap_xy_m) / TRAINING_APS))
    trained = np.hstack([_means(_distance_m(area, b, points_m, height_m), cluster, clusters) for b in blocks])
    trained.flags.writeable = False
    return trained


def _choose_in_turn(to_centroids: Floats, size: int) -> list[Ints]:
    """Step 5: each centroid in turn takes the `size` remaining UEs with the least Dis."""
    left = np.arange(len(to_centroids))
    clusters: list[Ints] = []
    for column in to_centroids.T:
        order = np.argsort(column[left], kind="stable")
        clusters.append(left[order[:size]])
        left = np.sort(left[order[size:]])
    return clusters


def _farthest_partners(to_first: Floats) -> Ints:
    """Step 7: return each UE's partner in the first cluster, given their (UEs, τp) Dis, cluster after cluster.

    In each cluster, each free UE of the first cluster asks for the free UE farthest from it, which takes the
    farthest asker. All clusters but the last have τp UEs, and all take their rounds together.
    """
    ues, size = to_first.shape
    apart = np.pad(to_first, ((0, -ues % size), (0, 0))).reshape(-1, size, size)
    waiting = np.arange(len(apart) * size).reshape(-1, size) < ues
    partner, free = np.full(waiting.shape, -1), np.ones(waiting.shape, dtype=bool)
    while waiting.any():
        asked = np.argmax(np.where(waiting[..., None], apart, -np.inf), axis=1)
        asks = waiting[..., None] & free[:, None] & (asked[:, None] == np.arange(size)[:, None])
        cluster, ue = np.nonzero(asks.any(axis=2))
        taken = np.argmax(np.where(asks[cluster, ue], apart[cluster, ue], -np.inf), axis=1)
        partner[cluster, ue], waiting[cluster, ue], free[cluster, taken] = taken, False, False
    return partner.ravel()[:ues]


def _spread_out(xy_m: Floats, area: Area, count: int) -> Floats:
    """Return `count` of the points: the first, then always the one farthest from those chosen."""
    chosen, gap_m = [0], np.full(len(xy_m), np.inf)
    while len(chosen) < count:
        gap_m = np.minimum(gap_m, _distance_m(area, xy_m[chosen[-1]], xy_m, 0.0))
        chosen.append(int(np.argmax(gap_m)))
    return xy_m[chosen]


def _nearest_with_room(xy_m: Floats, centres_m: Floats, area: Area, size: int) -> Ints:
    """Send each point to the nearest centre that has room. A centre takes its nearest applicants first."""
    cluster, room = np.full(len(xy_m), -1), np.full(len(centres_m), size)
    box_m = np.array(area.size_m) if area.wrap else None
    if box_m is not None:  # Twice, because a tiny negative number folds onto the far edge itself.
        centres_m = centres_m % box_m % box_m
    while (waiting := np.flatnonzero(cluster < 0)).size:
        with_room = np.flatnonzero(room)
        distance_m, nearest = KDTree(centres_m[with_room], boxsize=box_m).query(xy_m[waiting])
        order = np.lexsort((distance_m, nearest))
        wanted = with_room[nearest[order]]
        taken = np.arange(len(order)) - np.searchsorted(wanted, wanted) < room[wanted]
        cluster[waiting[order[taken]]] = wanted[taken]
        room -= np.bincount(wanted[taken], minlength=len(room))
    return cluster
