"""Compiles the kernels that a run needs last, so that it finds them in the cache.

A first run starts this as a program on another core, with the number of antennas and the kind of fading.
"""

import sys

import numpy as np

from cfaccess.phy.arithmetic.workers import Workers
from cfaccess.phy.combining.sampling import make_setup
from cfaccess.phy.decoding.fading import States, gaussian_pool
from cfaccess.phy.decoding.impairments import Aging
from cfaccess.phy.decoding.lsfd import uatf_sinr
from cfaccess.phy.live.bookkeeping import aligned_weights, carried_rows, watched_columns
from cfaccess.phy.live.drawing import Drawing
from cfaccess.phy.state import Moments
from cfaccess.world.correlation import toeplitz_layout


def precompile(antennas: int, fading: str) -> None:
    """Decode one block of an AP that serves nobody. `fading` is `rayleigh`, `rician`, or `none` for no draws."""
    moments, name, power_mw = Moments.empty(1, 1, 1), np.zeros(1, np.int64), np.zeros(1)
    carried = carried_rows(moments.ue, moments.served, 1, name, moments.ue, np.zeros(1, dtype=bool))
    weights = aligned_weights(moments.ue, name, moments.ue, moments.mean[0], carried)
    uatf_sinr(moments, weights, power_mw)
    if fading != "none":
        setup = make_setup("mr", 1, 1.0, toeplitz_layout(antennas), 16, 0, near=1, tolerance=0.0)
        pool = gaussian_pool(np.random.default_rng(0), antennas)
        drawing = Drawing(moments, setup, fading == "rician", pool, Workers(1))
        of_ues = name, name, power_mw, *Aging.none(1), np.zeros((1, 1))
        drawing.add(name, States(drawing.factors.slot, moments.served, moments.ue, weights, *of_ues))()
    watched_columns(name, moments.mean[0], moments.variance[0], name)


if __name__ == "__main__":
    precompile(int(sys.argv[1]), sys.argv[2])
