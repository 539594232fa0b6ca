"""Strongest-user collision resolution (SUCRe), for one site or many APs.

The rule is that of Björnson et al. (IEEE Trans. Wireless Commun., 2017), with the second estimator of Croisfelt et al.
(arXiv 2107.10294). Gains are linear, over the noise, and (K, L) for the K senders of one occasion.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cfaccess.arrays import Bools, Complexes, Floats, Ints
from cfaccess.scenario import Scenario


class Answers(NamedTuple):
    """What the APs send back.

    Attributes:
        answering: (K, L) whether the AP answers the UE's preamble.
        signal: (K, L) what the UE receives from the AP, without noise.
    """

    answering: Bools
    signal: Complexes


@dataclass(frozen=True)
class Sucre:
    """The steps of one occasion. There are as many `preambles` as each has samples."""

    preambles: int
    antennas: int
    ue_power_mw: float
    ap_power_mw: float
    answering_aps: int
    bias: float

    @classmethod
    def of(cls, scenario: Scenario, max_power_mw: float = math.inf) -> Self:
        """Return the rule under a scenario's settings, for UEs that can send at most this power."""
        settings = scenario.random_access
        return cls(
            settings.preambles,
            scenario.network.antennas,
            min(scenario.radio.pilot_power_mw, max_power_mw),
            settings.ap_power_mw,
            settings.answering_aps,
            settings.bias,
        )

    def nearby(self, gain: Floats) -> Bools:
        """Return the APs that each UE reckons with: those whose answer would exceed the noise, and its strongest."""
        near = self.ap_power_mw * gain > 1
        near[np.arange(len(gain)), gain.argmax(axis=1)] = True
        return near & (gain > 0)

    def answer(
        self, gain: Floats, preamble: Ints, rng: np.random.Generator, heard: Bools | Floats | None = None
    ) -> Answers:
        """Draw the channels, and let the APs that receive most of each preamble answer along what they received.

        Args:
            heard: the links on which the preamble arrives, or its relative amplitude on each; 1 by default.
        """
        used, row = np.unique(preamble, return_inverse=True)
        channel = gaussian(rng, (*gain.shape, self.antennas)) * np.sqrt(gain)[..., None]
        received = gaussian(rng, (len(used), *channel.shape[1:]))
        amplitude = math.sqrt(self.ue_power_mw * self.preambles) * (1 if heard is None else heard[..., None])
        np.add.at(received, row, amplitude * channel)
        norm = np.linalg.norm(received, axis=2)
        rank = np.argsort(np.argsort(-norm, axis=1), axis=1)
        answering = (rank < self.answering_aps) & (norm**2 >= self.antennas)
        scale = math.sqrt(self.ap_power_mw * self.preambles) * answering / norm
        return Answers(answering[row], np.einsum("kln,kln->kl", channel.conj(), received[row]) * scale[row])

    def repeats(self, z: Complexes, nearby_gain: Floats) -> Bools:
        """Return whether each UE takes itself for the strongest, from what it received and its own gains.

        Args:
            nearby_gain: the gains that the UEs have measured to their nearby APs, and 0 for the other APs.
        """
        own = self.ue_power_mw * self.preambles * nearby_gain.sum(axis=1)
        part = (math.sqrt(self.ap_power_mw * self.ue_power_mw) * self.preambles * nearby_gain) ** (2 / 3)
        mean_norm = math.exp(math.lgamma(self.antennas + 0.5) - math.lgamma(self.antennas))
        total = (mean_norm / z.real) ** 2 * part.sum(axis=1) ** 3 - np.count_nonzero(nearby_gain, axis=1)
        strongest: Bools = own > np.maximum(total, own) / 2 + self.bias * own / math.sqrt(self.antennas)
        return strongest

    def resolve(self, gain: Floats, preamble: Ints, rng: np.random.Generator) -> Bools:
        """Return which senders one occasion admits, if they know their gains and nothing is lost."""
        near, answers = self.nearby(gain), self.answer(gain, preamble, rng)
        z = answers.signal.sum(axis=1) + gaussian(rng, (len(gain),))
        return alone(near & answers.answering & self.repeats(z, gain * near)[:, None], preamble)


def alone(reaches: Bools, preamble: Ints) -> Bools:
    """Return which UEs reach an AP that no other sender of their preamble reaches."""
    used, row = np.unique(preamble, return_inverse=True)
    senders = np.zeros((len(used), reaches.shape[1]), dtype=np.int64)
    np.add.at(senders, row, reaches.astype(np.int64))
    return np.asarray((reaches & (senders[row] == 1)).any(axis=1))


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Draw independent CN(0, 1) values."""
    return rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]
