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
        first, ues, se = values.blocks.item(0), values.ue.tolist(), values.se.tolist()
        per_nat, chosen = self._fraction / math.log(2), {}
        for ue, true in zip(ues, se, strict=True):
            chosen[ue] = min(per_nat * math.log1p(math.expm1(true / per_nat) / self._margin), self._max_se)
        self._coming.append((first + self._delay, chosen))
        delivered, row = np.empty((len(values.blocks), len(ues))), 0
        while row < len(delivered):
            while self._coming and self._coming[0][0] <= first + row:
                self._rate |= self._coming.popleft()[1]
            end = self._coming[0][0] - first if self._coming else len(delivered)
            delivered[row:end] = [
                min(rate, true) if (rate := self._rate.get(ue, 0.0)) <= true * (1 + ROUNDING) else 0.0
                for ue, true in zip(ues, se, strict=True)
            ]
            row = end
        return delivered

    def forget(self, ue: int) -> None:
        """Forget a UE whose connection has ended."""
        for rates in (self._rate, *(rates for _, rates in self._coming)):
            rates.pop(ue, None)
