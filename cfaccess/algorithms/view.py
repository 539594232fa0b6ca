"""What a pilot scheme or power rule may look at."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.scenario import Scenario
from cfaccess.world.geometry import Area


class LinkList(NamedTuple):
    """Links as three arrays of equal length: AP index, UE index, and linear gain over noise."""

    ap: Ints
    ue: Ints
    gain: Floats

    @classmethod
    def where(cls, mask: Bools, gain: Floats) -> "LinkList":
        """Return the links that an (L, K) mask selects from (L, K) linear gains."""
        ap, ue = (np.ascontiguousarray(index) for index in np.nonzero(mask))
        return cls(ap, ue, gain[ap, ue])


@dataclass(frozen=True, eq=False)
class NetworkView:
    """The network as the CPU knows it, with UEs numbered from 0 in the order of their ids.

    Attributes:
        aps, ues: L and K.
        served: the serving links.
        heard: all links whose gain is known; they include the serving ones.
        ap_xy_m, ue_xy_m, area: (L, 2) and (K, 2) positions and their area; None if only gains were given.
        scenario: the settings, such as `scenario.radio.pilots` and `scenario.cpu.theta`.
        time_s: the simulated time; 0 in a snapshot.
        ue_ids: (K,) the UEs' ids, in increasing order.
        pilot: (K,) the pilots that the CPU has given; −1 for a UE that has none, or that switches.
            A power rule sees those of the same update.
        power_mw: (K,) the data powers that the CPU has given; 0 for a UE that has none.
        ue_class: (K,) the names of the UEs' classes, which are empty if there are none. A snapshot has none.
        memory: a plug-in's own notes. They last from call to call, until the run ends or the CPU fails.
        ap_on: (L,) for a rule that switches APs, those that the CPU wants on so far.
        ap_reachable: (L,) for the same, those that work and have a route to their CPU.
        blocked_ues: for the same, how many UEs besides the K have asked in vain for service.
        backlog_bits, time_left_s: (K,) for a scheduler, each UE's bits that wait, and the time until the oldest are
            due. They are infinite for a full buffer, and without a deadline.
        rate_bps, mean_rate_bps: (K,) for the same, the rate that its SINR allowed when it was last decoded, and the
            moving mean of the rate that it has delivered.
        estimate_se: computes `se`.
    """

    aps: int
    ues: int
    served: LinkList
    heard: LinkList
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    area: Area | None = None
    scenario: Scenario = field(default_factory=Scenario)
    time_s: float = 0.0
    ue_ids: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    pilot: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    power_mw: Floats = field(default_factory=lambda: np.zeros(0))
    memory: dict[Any, Any] = field(default_factory=dict, repr=False)
    ue_class: tuple[str, ...] = field(default=(), kw_only=True)
    ap_on: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool), kw_only=True)
    ap_reachable: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool), kw_only=True)
    blocked_ues: int = field(default=0, kw_only=True)
    backlog_bits: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    time_left_s: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    rate_bps: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    mean_rate_bps: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    estimate_se: Callable[[], Floats] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        blanks: dict[str, Any] = {
            "ue_ids": np.arange(self.ues),
            "pilot": np.full(self.ues, -1),
            "power_mw": np.zeros(self.ues),
            "ap_on": np.ones(self.aps, dtype=bool),
            "ap_reachable": np.ones(self.aps, dtype=bool),
        }
        for name, blank in blanks.items():
            if not len(getattr(self, name)):
                object.__setattr__(self, name, blank)

    @property
    def tau_p(self) -> int:
        """The number of pilots."""
        return self.scenario.radio.pilots

    @cached_property
    def serving(self) -> Bools:
        """(L, K) whether AP l serves UE k."""
        serving = np.zeros((self.aps, self.ues), dtype=bool)
        serving[self.served.ap, self.served.ue] = True
        return serving

    @cached_property
    def gain(self) -> Floats:
        """(L, K) linear gains over noise; 0 where unknown."""
        gain = np.zeros((self.aps, self.ues))
        gain[self.heard.ap, self.heard.ue] = self.heard.gain
        return gain

    @cached_property
    def master(self) -> Ints:
        """(K,) each UE's strongest serving AP, the lowest among equals; −1 if it has none."""
        return strongest_aps(self.served, self.ues)

    @cached_property
    def se(self) -> Floats:
        """(K,) the CPU's estimate of the present uplink SE; 0 for a UE of which it has no statistics."""
        return self.estimate_se() if self.estimate_se else np.zeros(self.ues)


def strongest_aps(links: LinkList, ues: int) -> Ints:
    """Return each UE's strongest AP among `links`, the lowest among equals; −1 if it has none."""
    best = np.full(ues, -np.inf)
    np.maximum.at(best, links.ue, links.gain)
    top = links.gain == best[links.ue]
    ap = np.full(ues, np.iinfo(np.int64).max)
    np.minimum.at(ap, links.ue[top], links.ap[top])
    return np.where(best > -np.inf, ap, -1)
