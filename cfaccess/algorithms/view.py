"""What a pilot scheme or power rule may look at."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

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
    """

    aps: int
    ues: int
    served: LinkList
    heard: LinkList
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    area: Area | None = None
    scenario: Scenario = field(default_factory=Scenario)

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


def strongest_aps(links: LinkList, ues: int) -> Ints:
    """Return each UE's strongest AP among `links`, the lowest among equals; −1 if it has none."""
    best = np.full(ues, -np.inf)
    np.maximum.at(best, links.ue, links.gain)
    top = links.gain == best[links.ue]
    ap = np.full(ues, np.iinfo(np.int64).max)
    np.minimum.at(ap, links.ue[top], links.ap[top])
    return np.where(best > -np.inf, ap, -1)
