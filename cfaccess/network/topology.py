"""The graph of the fronthaul and the backhaul.

Its nodes are the CPUs, `ap:N` and switches. An edge may have `rate_bps`, `latency_s` and `backhaul`.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from cfaccess import formats
from cfaccess.arrays import Floats, Ints
from cfaccess.errors import InputError
from cfaccess.network.partition import by_k_means, nearest_cpus, warn_if_uneven
from cfaccess.scenario import Scenario, sections
from cfaccess.units import to_ns
from cfaccess.world.world import World

Part = str | frozenset[str]
"""A node of the graph, or a link by its two ends."""


class Layout(NamedTuple):
    """A graph in which every AP has a path to its CPU.

    Attributes:
        cpus: the CPUs' names.
        neighbours: for each CPU, those with which it cooperates.
    """

    graph: nx.Graph
    cpus: Sequence[str]
    cpu_of_ap: Ints
    neighbours: Sequence[Sequence[int]]


def cpu_names(count: int) -> list[str]:
    """Return the names of a network's CPUs."""
    return ["cpu"] if count == 1 else [f"cpu:{cpu}" for cpu in range(count)]


def build_layout(world: World) -> Layout:
    """Return the scenario's layout. Unless a user's graph has its own backhaul, that joins the neighbours."""
    scenario, settings, xy_m = world.scenario, world.scenario.fronthaul, world.ap_xy_m
    cpus, cpu_of_ap = cpu_names(scenario.network.cpus), _given_cpus(world)
    if settings.links_file or settings.links:
        path = settings.links_file
        links = formats.read_links(path, scenario.encoding) if path else settings.links
        try:
            graph = _users_graph(links, world.ap_names, cpus)
            cpu_of_ap = _reached(graph, cpus, cpu_of_ap, scenario)
        except InputError as error:
            raise InputError(f"{path or 'fronthaul.links'}: {error}") from None
    else:
        if cpu_of_ap is None:
            cpu_of_ap = by_k_means(xy_m, len(cpus))
            warn_if_uneven(cpu_of_ap)
        graph = _usual_graph(settings, xy_m, cpus, cpu_of_ap)
    cpu_of_ap.flags.writeable = False
    if len(cpus) == 1:
        return Layout(graph, cpus, cpu_of_ap, [[]])
    if lacking := set(range(len(cpus))).difference(cpu_of_ap.tolist()):
        raise InputError(f"No AP belongs to {cpus[min(lacking)]}. Give it one, or lower network.cpus.")
    near = nearest_cpus(xy_m, cpu_of_ap, world.area, scenario.backhaul.neighbours)
    own = graph.edge_subgraph((a, b) for a, b, marked in graph.edges(data="backhaul") if marked)
    if not any(len(part.intersection(cpus)) > 1 for part in nx.connected_components(own)):
        graph.add_edges_from(((cpus[a], cpus[b]) for a, b in near.edges), backhaul=True)
    elif apart := set(cpus) - (nx.node_connected_component(own, cpus[0]) if cpus[0] in own else {cpus[0]}):
        raise InputError(
            f"The graph has no backhaul from {cpus[0]} to {min(apart)}. Link all CPUs, directly or through switches "
            "that have no APs, or link none."
        )
    return Layout(graph, cpus, cpu_of_ap, [sorted(near[cpu]) for cpu in range(len(cpus))])


def node_name(name: str, ap_names: Sequence[str], cpus: Sequence[str]) -> str:
    """Return the graph's name for a node that a user has named. With one CPU, `cpu:1` is a switch."""
    if name in ap_names and name:
        if Counter(ap_names)[name] > 1:
            raise InputError(f"More than one site is called '{name}'. Name the AP by its row, as ap:N.")
        return f"ap:{ap_names.index(name)}"
    if match := re.fullmatch(r"\s*ap\s*:\s*([0-9]{1,99})\s*", name, re.IGNORECASE):
        if int(match[1]) >= len(ap_names):
            raise InputError(f"There is no {name}: the APs run from ap:0 to ap:{len(ap_names) - 1}.")
        return f"ap:{int(match[1])}"
    if len(cpus) > 1 and (match := re.fullmatch(r"\s*cpu\s*(?::\s*([0-9]{1,99})\s*)?", name, re.IGNORECASE)):
        if match[1] is None or int(match[1]) >= len(cpus):
            raise InputError(f"There is no '{name}': the CPUs run from cpu:0 to {cpus[-1]}.")
        return cpus[int(match[1])]
    return "cpu" if name.strip().lower() == "cpu" else name


def _given_cpus(world: World) -> Ints | None:
    """Return the CPUs that the sites name. They count in their order, which is by value if they end in numbers."""
    count, names = world.scenario.network.cpus, world.site_cpus
    if count == 1:
        return np.zeros(len(world.ap_xy_m), dtype=np.int64)
    if not any(names):
        return None
    path, order = (
        world.scenario.network.positions_file,
        sorted(set(names), key=lambda name: (len(name), name)),
    )
    if "" in order:
        raise InputError(f"{path}: site {names.index('') + 1} has no cpu. Give every site one, or none.")
    if len(order) != count:
        raise InputError(f"{path} names {len(order)} CPUs. Set network.cpus = {len(order)}.")
    return np.array([order.index(name) for name in names])


def _usual_graph(
    settings: sections.Fronthaul, xy_m: Floats, cpus: Sequence[str], cpu_of_ap: Ints
) -> nx.Graph:
    graph, switches = nx.Graph(), 0
    for number, cpu in enumerate(cpus):
        own = np.flatnonzero(cpu_of_ap == number)
        if settings.topology == "star" or not len(own):
            nx.add_star(graph, [cpu, *(f"ap:{ap}" for ap in own.tolist())])
            continue
        aps = [f"ap:{ap}" for ap in own[_serpentine(xy_m[own])].tolist()]
        for first in range(0, len(aps), settings.group_size):
            group = aps[first : first + settings.group_size]
            if settings.topology == "tree":
                nx.add_star(graph, [f"switch:{switches}", cpu, *group])
                switches += 1
            elif settings.topology == "stripe":
                nx.add_path(graph, [cpu, *group])
            else:
                nx.add_cycle(graph, [cpu, *group])
    return graph


def _serpentine(xy_m: Floats) -> list[int]:
    """Return the APs in an order that walks to and fro along bands, so that neighbours in it are close."""
    bands = np.array_split(np.argsort(xy_m[:, 1], kind="stable"), math.isqrt(len(xy_m)))
    return [
        ap
        for index, band in enumerate(bands)
        for ap in band[np.argsort(xy_m[band, 0] * (-1) ** index, kind="stable")].tolist()
    ]


def _users_graph(
    links: Sequence[formats.Link | sections.Link], ap_names: Sequence[str], cpus: Sequence[str]
) -> nx.Graph:
    """The backhaul is what joins several CPUs, directly or through switches behind which there is no AP."""
    graph = nx.Graph()
    graph.add_nodes_from(cpus)
    for link in links:
        a, b = node_name(link.a, ap_names, cpus), node_name(link.b, ap_names, cpus)
        if a == b or graph.has_edge(a, b):
            fault = "joins a node to itself" if a == b else "is given twice; one link carries both directions"
            raise InputError(f"the link between '{link.a}' and '{link.b}' {fault}.")
        graph.add_edge(a, b, rate_bps=link.rate_bps, latency_s=link.latency_s)
    if len(cpus) > 1:
        aps, core = {f"ap:{ap}" for ap in range(len(ap_names))}, set(cpus)
        core = core.union(
            *filter(aps.isdisjoint, nx.connected_components(graph.subgraph(graph.nodes - core)))
        )
        nx.set_edge_attributes(graph, dict.fromkeys(graph.subgraph(core).edges, True), "backhaul")
    return graph


def _reached(graph: nx.Graph, cpus: Sequence[str], given: Ints | None, scenario: Scenario) -> Ints:
    """Return each AP's CPU: the given one, or else the one of least latency."""

    def length(_: str, b: str, edge: dict[str, float | None]) -> int | None:
        latency_s = edge["latency_s"]
        return (
            None if b in cpus else to_ns(scenario.fronthaul.latency_s if latency_s is None else latency_s) + 1
        )

    aps = [f"ap:{ap}" for ap in range(scenario.network.aps)]
    found = (nx.single_source_dijkstra_path_length(graph, cpu, weight=length) for cpu in cpus)
    lengths = np.array([[each.get(ap, np.inf) for ap in aps] for each in found])
    cpu_of_ap: Ints = lengths.argmin(axis=0) if given is None else given
    if missing := [aps[ap] for ap in np.flatnonzero(np.isinf(lengths[cpu_of_ap, range(len(aps))]))]:
        raise InputError(
            f"no path leads to {'their CPUs' if cpus[1:] else repr(cpus[0])} from {len(missing)} APs, such as "
            f"{', '.join(missing[:5])}. Link every AP, named as ap:N from 0 or by its site's name."
        )
    return cpu_of_ap
