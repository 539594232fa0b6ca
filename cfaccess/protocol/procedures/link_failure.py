"""Radio link failure: a moving UE whose link stays too weak ends its connection, and makes a new access."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

from cfaccess.network.channel import Measurement
from cfaccess.protocol.core.node import Procedure
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import from_db, to_ns

FAILURE_CAUSES = ("too_late", "too_early", "wrong_ap", "coverage")
Q_OUT_NS = to_ns(0.2)
Q_IN_NS = to_ns(0.1)


class SlidingMean:
    """The mean over a window of a quantity whose every sample holds until the next."""

    def __init__(self, window_ns: int, now_ns: int, value: float) -> None:
        """The first value also stands for the time before it."""
        self._window_ns = window_ns
        self._samples = deque([(now_ns - window_ns, value)])

    def add(self, now_ns: int, value: float) -> None:
        """Take a sample, and forget those that have left the window."""
        samples = self._samples
        if value != samples[-1][1]:
            samples.append((now_ns, value))
        while len(samples) > 1 and samples[1][0] <= now_ns - self._window_ns:
            samples.popleft()

    def at(self, time_ns: int) -> float:
        """Return the mean over the window that ends at a time from the last sample on."""
        mean = 0.0
        until_ns = time_ns
        for sampled_ns, value in reversed(self._samples):
            from_ns = max(sampled_ns, time_ns - self._window_ns)
            mean += value * ((until_ns - from_ns) / self._window_ns)
            until_ns = from_ns
        return mean

    def crossing_ns(self, level: float, now_ns: int) -> int | None:
        """Return when the mean will next have passed a level, up or down, if no other sample comes."""
        if len({value < level for _, value in self._samples}) == 1:
            return None
        # The mean is linear between the times at which a sample leaves the window.
        corners_ns = [sampled_ns + self._window_ns for sampled_ns, _ in self._samples]
        for from_ns, until_ns in pairwise([now_ns, *(each for each in corners_ns if each > now_ns)]):
            first = self.at(from_ns)
            last = self.at(until_ns)
            if (first < level) != (last < level):
                return from_ns + int((until_ns - from_ns) * (level - first) / (last - first)) + 1
        return None


class LinkFailureUe:
    """Radio link monitoring after TS 38.331, clause 5.3.10, with the two means of TR 36.839 and N310 = N311 = 1.

    The SINR is that of the APs' reference signals: those of the serving APs, over the noise and all others. It is 0
    out of coverage. While T310 runs and it is below Qout, the UE receives only broadcasts.
    With `air.interference`, it is the SINR of a control message from the best of the serving APs.
    """

    def __init__(self, node: UeNode) -> None:
        scenario = node.context.scenario
        self._node = node
        self._settings = scenario.handover
        self._noise = 1 / scenario.radio.ap_power_mw
        self._q_out: float = 10 ** (self._settings.q_out_db / 10)
        self._q_in: float = 10 ** (self._settings.q_in_db / 10)
        self._master: int | None = None
        self._sinr = 0.0
        self._slow = SlidingMean(Q_OUT_NS, 0, 0.0)
        self._fast = SlidingMean(Q_IN_NS, 0, 0.0)
        self._joined_ns = self._trouble_ns = 0
        self._crossing = node.timer(self._review)
        self._t310 = node.timer(self._fail)
        node.on_measured.append(self._sample)
        node.reasons_to_wait.append(self._is_out_of_coverage)

    def _is_out_of_coverage(self) -> bool:
        """Return whether the UE has had a link, and now hears no AP. It keeps its connection until T310 expires."""
        return self._master is not None and not self._node.measurements.audible().any()

    def _sample(self, measured: Measurement) -> None:
        """Take a measurement that has not been filtered. It is taken to hold until the next."""
        node = self._node
        now_ns = node.clock.now
        gain = from_db(measured.gain_db)
        own = np.isin(measured.aps, list(node.decoding_aps()))
        if interference := node.port.interference:
            snr = gain[own] * node.context.scenario.radio.max_power_mw
            sinr = snr / [1 + interference(ap) for ap in measured.aps[own].tolist()]
            self._sinr = float(sinr.max(initial=0.0))
        else:
            self._sinr = float(gain[own].sum() / (self._noise + gain[~own].sum()))
        if self._has_left_master():
            self._master = node.anchor()
            self._joined_ns = now_ns
            self._slow = SlidingMean(Q_OUT_NS, now_ns, self._sinr)
            self._fast = SlidingMean(Q_IN_NS, now_ns, self._sinr)
            self._t310.cancel()
        self._slow.add(now_ns, self._sinr)
        self._fast.add(now_ns, self._sinr)
        self._review()

    def _has_left_master(self) -> bool:
        """Return whether the UE has another master, is between two, or is blocked."""
        return self._node.anchor() != self._master and not self._is_out_of_coverage()

    def _review(self) -> None:
        """Start or stop T310, and come back when a mean next passes its threshold."""
        node = self._node
        now_ns = node.clock.now
        self._crossing.cancel()
        if self._master is None or self._has_left_master():
            self._t310.cancel()
            node.listening = True
            return
        full_ns = self._joined_ns + Q_OUT_NS  # No link is judged by less than a whole window.
        times_ns = [self._slow.crossing_ns(self._q_out, now_ns)]
        if self._slow.at(now_ns) >= self._q_out:
            if self._fast.at(now_ns) >= self._q_in:
                self._t310.cancel()
        elif now_ns < full_ns:
            times_ns.append(full_ns)
        elif self._t310.due_ns is None:
            self._trouble_ns = now_ns
            self._t310.start(to_ns(min(self._settings.t310_s, MAX_TIME_S)))
        if running := self._t310.due_ns is not None:
            times_ns.append(self._fast.crossing_ns(self._q_in, now_ns))
        for time_ns in filter(None, times_ns):
            self._crossing.within(time_ns - now_ns)
        node.listening = not (running and self._sinr < self._q_out)

    def _fail(self) -> None:
        """The causes are those of TS 38.300, clause 15.5.2.2. A handover is recent within `access.ping_pong_s`."""
        node = self._node
        node.listening = True
        if self._has_left_master():
            return
        (source, since_ns), best = node.serving.previous, next(iter(node.measurements.aps()), None)
        if best is None or best in node.decoding_aps():
            cause = "coverage"
        elif source is None or self._trouble_ns - since_ns > node.context.timing.ping_pong_ns:
            cause = "too_late"
        else:
            cause = "too_early" if best == source else "wrong_ap"
        node.context.journal.event("fail", node.id, self._master, cause)
        node.end(State.RECONNECTING)


PROCEDURE = Procedure(
    ue=LinkFailureUe,
    is_on=lambda scenario: scenario.handover.t310_s < math.inf,
    concerns=lambda node: node.moving,
)
