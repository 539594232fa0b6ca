"""Rates that follow delayed feedback."""

import math
from collections import deque

import numpy as np

from cfaccess.arrays import Floats
from cfaccess.phy.values import BlockValues
from cfaccess.scenario.sections import Radio
from cfaccess.units import to_ns

ROUNDING = 1e-6
"""A rate that exceeds the SE by less than this share is the same but for the rounding of single precision."""


class Feedback:
    """A UE sends at the rate of the SINR that it had `feedback_s` ago, less `backoff_db`, and up to `max_se`.

    A block whose rate is above its true SE delivers nothing. If the UE was silent at that time, it goes by the last
    SINR before; and until the first of its connection has come back, it sends only pilots.
    """

    def __init__(self, radio: Radio) -> None:
        self._delay = -(-to_ns(radio.feedback_s) // to_ns(radio.block_s))
        self._fraction, self._margin = radio.uplink_fraction, 10 ** (radio.backoff_db / 10)
        self._max_se = radio.max_se * (1 - radio.downlink_share)
        self._rate: dict[int, float] = {}
        self._coming: deque[tuple[int, dict[int, float]]] = (
            deque()
        )  # The block in which each lot of rates is known.

    def delivered(self, values: BlockValues) -> Floats:
        """Take consecutive blocks, and return the (blocks, K) SE that they deliver."""
        first, count, ues = values.blocks.item(0), len(values.blocks), values.ue.tolist()
        sinr = np.expm1(values.se / self._fraction * math.log(2))
        chosen = np.minimum(self._fraction * np.log1p(sinr / self._margin) / math.log(2), self._max_se)
        self._coming.append((first + self._delay, dict(zip(ues, chosen.tolist(), strict=True))))
        rate = np.tile([self._rate.get(ue, 0.0) for ue in ues], (count, 1))
        while self._coming and self._coming[0][0] < first + count:
            block, rates = self._coming.popleft()
            self._rate |= rates
            rate[max(block - first, 0) :] = [self._rate.get(ue, 0.0) for ue in ues]
        return np.where(rate <= values.se * (1 + ROUNDING), np.minimum(rate, values.se), 0.0)

    def forget(self, ue: int) -> None:
        """Forget a UE whose connection has ended."""
        for rates in (self._rate, *(rates for _, rates in self._coming)):
            rates.pop(ue, None)
