"""Which CPU each AP belongs to, and which CPUs are neighbours."""

import warnings

import networkx as nx
import numpy as np

from cfaccess import notices
from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError
from cfaccess.world.geometry import Area

TRIES = 10


def by_k_means(ap_xy_m: Floats, cpus: int) -> Ints:
    """Return the tightest of a few groupings, numbered by their first APs. It depends on the positions alone."""
    from scipy.cluster.vq import kmeans2  # A run with one CPU starts sooner without it.

    if len(np.unique(ap_xy_m, axis=0)) < cpus:
        raise InputError(f"network.cpus = {cpus} is more than the number of places at which APs stand.")
    rng, xy_m, found = np.random.default_rng(0), ap_xy_m - ap_xy_m.mean(axis=0), []
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of an empty group.
        for _ in range(TRIES):
            centres_m, group = kmeans2(xy_m, cpus, 20, minit="++", seed=rng)
            found.append((-len(set(group)), round(float(np.sum((xy_m - centres_m[group]) ** 2)), 3), group))
    _, first, group = np.unique(
        min(found, key=lambda each: each[:2])[2], return_index=True, return_inverse=True
    )
    cpu_of_ap: Ints = first.argsort().argsort()[group]
    return cpu_of_ap


def warn_if_uneven(cpu_of_ap: Ints) -> None:
    """Warn if k-means has given one CPU over twice as many APs as another, and at least three more."""
    counts = np.bincount(cpu_of_ap)
    if counts.max() > max(2 * counts.min(), counts.min() + 2):
        notices.warn(
            f"K-means gives the {len(counts)} CPUs from {counts.min()} to {counts.max()} APs each. To share the APs "
            "out yourself, list them in network.positions_file with a column cpu."
        )


def nearest_cpus(ap_xy_m: Floats, cpu_of_ap: Ints, area: Area, count: int) -> nx.Graph:
    """Return the graph that joins each CPU to its nearest ones, and the shortest links that then connect them all."""
    centres_m = np.array([ap_xy_m[cpu_of_ap == cpu].mean(axis=0) for cpu in range(cpu_of_ap.max() + 1)])
    distance_m = np.linalg.norm(area.offset(centres_m[:, None], centres_m[None]), axis=2).round(6) + 1
    np.fill_diagonal(distance_m, 0)
    graph = nx.minimum_spanning_tree(nx.from_numpy_array(distance_m))
    for cpu, nearest in enumerate(np.argsort(distance_m, axis=1, kind="stable")[:, 1:].tolist()):
        graph.add_edges_from((cpu, other) for other in nearest[:count])
    return graph
