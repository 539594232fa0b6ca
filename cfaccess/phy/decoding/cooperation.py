"""Decoding by several CPUs. Each UE has a master CPU, to which the others send what their APs have of it.

* `full`: each of their APs' estimates. The master weights them as one CPU would.
* `two-level`: one stream, which they have weighted themselves. Its scale is its mean over its interference power,
  so the master only adds the streams up, and needs no statistics. That equals `full`, but for the pilot
  contamination that is common to two CPUs. Under P-LSFD, every CPU must count the same interferers: the UEs that
  share any AP with the UE, whichever CPU has that AP. Otherwise a stream that is jammed would pass for a clean one.
* `none`: nothing.

What goes from one CPU to another is quantised a second time.
"""

from typing import NamedTuple

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.jit import kernel
from cfaccess.phy.arithmetic.linalg import squared
from cfaccess.phy.decoding.lsfd import decoding_weights, links_by_ue
from cfaccess.phy.state import Moments


class Split(NamedTuple):
    """How a network is divided among its CPUs.

    Attributes:
        cpu_of_ap, master: (L,) and (K,) CPUs.
        distortion: the quantisation noise between two CPUs, over the power of what is sent.
    """

    cooperation: str
    cpu_of_ap: Ints
    master: Ints
    distortion: float

    def weights(
        self, moments: Moments, power_mw: Floats, decoding: str, carried: Bools, distortions: Floats
    ) -> Complexes:
        """Return the (L, m) weights of all CPUs together. The arguments are those of `decoding_weights`."""
        weights = np.zeros(carried.shape, dtype=np.complex128)
        for cpu in np.unique(self.cpu_of_ap).tolist():
            weights += self.weights_of(cpu, moments, power_mw, decoding, carried, distortions)
        return weights

    def weights_of(
        self, cpu: int, moments: Moments, power_mw: Floats, decoding: str, carried: Bools, distortions: Floats
    ) -> Complexes:
        """Return the weights that one CPU applies, and 0 for the others."""
        own_aps, own_ues = self.cpu_of_ap == cpu, self.master == cpu
        rows = np.zeros(carried.shape, dtype=bool)  # Those of its own UEs.
        rows[:, : moments.ue.shape[1]] = np.append(own_ues, False)[moments.ue[:, : carried.shape[1]]]
        if self.cooperation == "full":
            distortions = distortions + ~own_aps * self.distortion * (1 + distortions)
            return decoding_weights(moments, power_mw, decoding, carried & rows, distortions)
        carried = carried & own_aps[:, None]
        if self.cooperation == "none":
            local = moments._replace(served=moments.served * own_aps)
            return decoding_weights(local, power_mw, decoding, carried & rows, distortions)
        return decoding_weights(moments, power_mw, decoding, carried, distortions, ~own_ues * self.distortion)

    def noise(self, moments: Moments, weights: Complexes, power_mw: Floats, distortions: Floats) -> Floats:
        """Return the (K,) power that the second quantisation adds to each UE's combined signal."""
        if not self.distortion:
            return np.zeros(len(power_mw))
        stream = self.cpu_of_ap if self.cooperation == "two-level" else np.arange(len(self.cpu_of_ap))
        sent = _sent_power(moments, weights, power_mw, distortions, self.cpu_of_ap, self.master, stream)
        return self.distortion * sent


@kernel
def _sent_power(
    moments: Moments,
    weights: Complexes,
    power_mw: Floats,
    distortions: Floats,
    cpu_of_ap: Ints,
    master: Ints,
    stream: Ints,
) -> Floats:
    """Return the summed power of each UE's streams from other CPUs. APs with the same `stream` are added first."""
    ues = len(power_mw)
    start, aps, rows = links_by_ue(moments.ue, moments.served, ues)
    total, coherent, done_for = np.zeros(ues), np.zeros(ues, np.complex128), np.full(len(stream), -1)
    for ue in range(ues):
        for first in range(start[ue], start[ue + 1]):
            group = stream[aps[first]]
            if cpu_of_ap[aps[first]] == master[ue] or done_for[group] == ue:
                continue
            done_for[group], coherent[:] = ue, 0
            for link in range(first, start[ue + 1]):
                ap, row = aps[link], rows[link]
                if stream[ap] != group or weights[ap, row] == 0:
                    continue
                spread, steady = moments.noise[ap, row] + moments.far[ap, row], 0.0
                for index in range(moments.near[ap]):
                    other, mean = moments.ue[ap, index], moments.mean[ap, row, index]
                    spread += power_mw[other] * moments.variance[ap, row, index]
                    steady += power_mw[other] * squared(mean)
                    coherent[other] += np.conj(weights[ap, row]) * mean
                total[ue] += squared(weights[ap, row]) * (spread + distortions[ap] * (spread + steady))
            for other in range(ues):
                total[ue] += power_mw[other] * squared(coherent[other])
    return total
