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
STEP_DB = 1.0
TARGET = 0.1
"""The outer loop's step after a failure, and the share of blocks that it lets fail."""


def next_offset_db(offset_db: float, success: bool) -> float:
    """Return a UE's further back-off after one more block."""
    return offset_db - STEP_DB * TARGET / (1 - TARGET) if success else offset_db + STEP_DB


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
        self._margins: dict[int, float] = {}  # By UE, where it differs.
        self._coming: deque[tuple[int, dict[int, float]]] = (
            deque()
        )  # The block in which each lot of rates is known.

    def delivered(self, values: BlockValues) -> Floats:
        """Take consecutive blocks, and return the (blocks, K) SE that they deliver."""
        first, ues, se = values.blocks.item(0), values.ue.tolist(), values.se.tolist()
        per_nat, chosen = self._fraction / math.log(2), {}
        for ue, true in zip(ues, se, strict=True):
            margin = self._margins.get(ue, self._margin)
            chosen[ue] = min(per_nat * math.log1p(math.expm1(true / per_nat) / margin), self._max_se)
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
        for rates in (self._rate, self._margins, *(rates for _, rates in self._coming)):
            rates.pop(ue, None)


class OuterLoop(Feedback):
    """Where UEs take turns, a UE's last SINR was measured among other senders. So each also learns from its failures.

    This is outer-loop link adaptation. It only adds to `backoff_db`, since no rate above the SINR's gets through.
    """

    def delivered(self, values: BlockValues) -> Floats:
        rows = []
        for block in values.blocks[:, None]:
            rows.append(super().delivered(values._replace(blocks=block)))
            for ue, se, got in zip(values.ue.tolist(), values.se.tolist(), rows[-1][0].tolist(), strict=True):
                if se and self._rate.get(ue):
                    offset_db = 10 * math.log10(self._margins.get(ue, self._margin) / self._margin)
                    self._margins[ue] = self._margin * 10 ** (max(next_offset_db(offset_db, got > 0), 0) / 10)
        return np.concatenate(rows)
