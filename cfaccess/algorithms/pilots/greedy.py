"""Greedy pilot assignment (Ngo, Ashikhmin, Yang, Larsson and Marzetta, 2017).

Start at random. The UE of lowest rate moves to the pilot whose other users have the least gain, summed over all APs.
"""

import numpy as np
from scipy import sparse

from cfaccess.algorithms.pilots.simple import random_pilots
from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Floats, Ints

MOVES = 4
"""As in the authors' program, whatever the number of UEs."""


def greedy(view: NetworkView, rng: np.random.Generator) -> Ints:
    """Return the pilots after `MOVES` moves. A UE with no AP has no rate to improve, and never moves."""
    pilot = random_pilots(view, rng)
    total = np.bincount(view.heard.ue, view.heard.gain, view.ues)
    for _ in range(MOVES if len(view.served.ue) else 0):
        worst = np.argmin(np.where(view.master >= 0, mr_sinr(view, pilot), np.inf))
        others = np.arange(view.ues) != worst
        pilot[worst] = np.argmin(np.bincount(pilot[others], total[others], view.tau_p))
    return pilot


def mr_sinr(view: NetworkView, pilot: Ints) -> Floats:
    """Return the (K,) SINR of MR combining with equal weights, at full power and in uncorrelated fading."""
    served, heard, radio = view.served, view.heard, view.scenario.radio
    antennas, slots = view.scenario.network.antennas, view.aps * view.tau_p
    served_slot, heard_slot = (links.ap * view.tau_p + pilot[links.ue] for links in (served, heard))
    on_pilot = np.bincount(heard_slot, heard.gain, slots)[served_slot]
    share = served.gain / (on_pilot + 1 / (view.tau_p * radio.pilot_power_mw))  # The estimate's, of the gain.
    shares = sparse.csr_array((share, (served.ue, served_slot)), (view.ues, slots))
    coherent = (shares @ sparse.csr_array((heard.gain, (heard_slot, heard.ue)), (slots, view.ues))) ** 2
    signal = coherent.diagonal()
    received = np.bincount(heard.ap, heard.gain, view.aps) + 1 / radio.max_power_mw
    spread = np.bincount(served.ue, share * served.gain * received[served.ap], view.ues) / antennas
    sinr: Floats = signal / np.maximum(coherent.sum(axis=1) - signal + spread, 1e-300)
    return sinr
