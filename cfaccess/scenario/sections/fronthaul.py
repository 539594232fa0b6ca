"""The settings of the fronthaul and the backhaul."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from cfaccess.scenario.conditions import ONE_CPU, PHY_OFF, NoEffect, Setup, unless
from cfaccess.scenario.fields import Count, Extended, File, Rate, Real, Seconds, Section, Share, Whole


class Link(Section):
    """A fronthaul link. Nodes are `cpu` (`cpu:N` among several), `ap:N` or a site's name; any other is a switch."""

    a: str
    """One end."""
    b: str
    """The other end."""
    rate_bps: Rate | None = None
    """The rate, by default `fronthaul.rate_bps`."""
    latency_s: Seconds | None = None
    """The delay, by default `fronthaul.latency_s`."""


def _all_links_have(s: Setup, name: str) -> bool:
    links = s.scenario.fronthaul.links
    return bool(links) and all(getattr(link, name) is not None for link in links)


_OWN_GRAPH = NoEffect(
    lambda s: s.scenario.fronthaul.links or s.scenario.fronthaul.links_file,
    "fronthaul.links or fronthaul.links_file gives the graph",
)
_STAR = unless("fronthaul.topology", "tree", "stripe", "ring", because="a star has no groups")
_OWN_RATES = NoEffect(lambda s: _all_links_have(s, "rate_bps"), "every link has its own rate")
_OWN_DELAYS = NoEffect(lambda s: _all_links_have(s, "latency_s"), "every link has its own delay")
_NO_STATISTICS = NoEffect(
    lambda s: not s.scenario.phy.enabled or s.scenario.cpu.decoding == "equal",
    "the APs report no statistics",
    "Set phy.enabled = true and another cpu.decoding",
)
_FIXED_BITS = unless("fronthaul.overload", "compress", because="nothing lowers the bits")


class Fronthaul(Section):
    """The graph between the APs and the CPU."""

    topology: Annotated[Literal["star", "tree", "stripe", "ring"], _OWN_GRAPH] = "star"
    """The shape of the graph: `star`, `tree`, `stripe` or `ring`. Python can also give a NetworkX graph."""
    links: tuple[Link, ...] = ()
    """A graph of your own, in place of `topology`."""
    links_file: File | None = None
    """CSV or .xlsx file of links, in place of `topology`."""
    group_size: Annotated[Count, _OWN_GRAPH, _STAR] = Field(default=10, ge=1)
    """APs on one switch of a tree, or on one stripe or ring."""
    rate_bps: Annotated[Rate, _OWN_RATES] = 10e9
    """Rate of a link in each direction."""
    latency_s: Annotated[Seconds, _OWN_DELAYS] = 100e-6
    """Delay of a link."""
    jitter_s: Seconds = 0.0
    """Greatest extra delay on a link, uniform."""
    loss: Share = 0.0
    """Probability that a link loses a message."""
    buffer_bytes: Extended = Field(default=math.inf, ge=1)
    """The size of each link's buffer for control messages."""
    control_share: Real = Field(default=0.01, ge=1e-6, le=1)
    """Share of a link's rate that data cannot take from control messages."""
    bits_per_value: Whole = Field(default=12, ge=1, le=64)
    """Bits for each real value of data or statistics."""
    statistics_bits: Annotated[Whole | None, _NO_STATISTICS] = Field(default=None, ge=1, le=64)
    """The bits for each real value of statistical CSI, by default `bits_per_value`. It changes only the size of the
    reports."""
    quantise: Annotated[bool, PHY_OFF] = False
    """Whether the APs' estimates suffer quantisation noise. It is always on under `compress`."""
    overload: Literal["ignore", "shed", "compress"] = "ignore"
    """What happens to data that exceeds a link's capacity. `ignore` decodes it anyway, `shed` drops the least useful
    streams, and `compress` first lowers the bits."""
    min_share: Share = 0.0
    """An AP forwards a UE's estimates only if it contributes this share of the UE's summed local SINR, or is its
    strongest AP."""
    min_bits: Annotated[Whole, _FIXED_BITS] = Field(default=4, ge=1, le=64)
    """Under `compress`, the fewest bits per real value. Below that, estimates are shed."""

    @property
    def is_quantised(self) -> bool:
        """Whether the estimates get quantisation noise."""
        return self.quantise or self.overload == "compress"

    @model_validator(mode="before")
    @classmethod
    def _graph_to_links(cls, data: Any) -> Any:
        graph = data.get("topology") if isinstance(data, dict) else None
        if graph is None or not hasattr(graph, "edges"):
            return data
        links = [
            {"a": str(a), "b": str(b), "rate_bps": edge.get("rate_bps"), "latency_s": edge.get("latency_s")}
            for a, b, edge in graph.edges(data=True)
        ]
        if not links:
            raise ValueError("the graph given as topology has no edges")
        return {**data, "topology": "star", "links": links}


_ALL_NEIGHBOURS = NoEffect(
    lambda s: 0 < s.scenario.network.cpus - 1 <= min(s.scenario.backhaul.neighbours, Backhaul().neighbours),
    "every CPU cooperates with all others anyway",
    "Make it less than the number of other CPUs",
)


class Backhaul(Section):
    """The links between several CPUs. Their bits, buffers, jitter and `overload` are those of the fronthaul."""

    idle: ClassVar = ONE_CPU

    rate_bps: Rate = 100e9
    """Rate of a link in each direction."""
    latency_s: Seconds = 0.001
    """Delay of a link."""
    loss: Share = 0.0
    """Probability that a link loses a message."""
    neighbours: Annotated[Count, _ALL_NEIGHBOURS] = Field(default=12, ge=1)
    """The number of nearest CPUs with which each CPU cooperates. Cooperation is always mutual."""
