"""When the APs measure the statistics from which the CPU computes its weights."""

from collections.abc import Iterable, Sequence, Set

from cfaccess.engine.addresses import ap_address
from cfaccess.engine.clock import Clock
from cfaccess.engine.pdu import Indication
from cfaccess.engine.process import Timer
from cfaccess.network.control.transport import Transport
from cfaccess.network.data.blocks import Blocks
from cfaccess.phy.live.layer import LivePhy
from cfaccess.phy.values import ApStatistics
from cfaccess.scenario import Scenario
from cfaccess.units import to_ns

REPORT_LEAD = 5
"""APs report a fifth of an interval ahead of the CPU's update, so that their reports are in time."""


class StatisticsMeasured(Indication, frozen=True):
    """An AP's fresh statistics. It must copy them in this instant, and has none of the `unmeasured` UEs."""

    moments: ApStatistics
    unmeasured: Set[int]


class StatisticsTimer:
    """Goes off ahead of the CPU's next update, for the APs whose statistics have changed or that have asked.

    An AP has a UE's statistics once the UE has sent for a whole block. Where UEs need grants, the AP must have
    known of it throughout that block, and it then reports at once.
    """

    def __init__(
        self, clock: Clock, scenario: Scenario, phy: LivePhy | None, blocks: Blocks, transport: Transport
    ) -> None:
        self._clock = clock
        self._at_once = scenario.has_requests or scenario.is_scheduled
        # By UE, from when on each AP that listens for it has its statistics. The key None stands for all APs.
        self._known_ns: dict[int, dict[int | None, int]] = {}
        self._phy, self._blocks, self._transport = phy, blocks, transport
        self._timer = Timer(clock, self._measure)
        self._sounding = Timer(clock, self._measure_sounded)
        self._asked: set[int] = set()
        self._sounded: dict[int, set[int]] = {}  # By time, the APs that will measure then.
        self.configure(scenario)

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on."""
        self._interval_ns = to_ns(scenario.cpu.update_interval_s)
        self._wanted = scenario.phy.enabled and scenario.cpu.decoding != "equal"
        self._timer.retime()

    def ask(self, ap: int) -> None:
        """Let an AP measure at the next occasion, even if nothing has changed."""
        if self._wanted:
            self._asked.add(ap)
            self.start()

    def start(self) -> None:
        """Let the APs measure at the next occasion."""
        if self._wanted and self._timer.due_ns is None:
            self._timer.on_grid(lambda: self._interval_ns, REPORT_LEAD)

    def sound(self, ue: int, aps: Iterable[int] | None) -> None:
        """Note that these APs, or all, have begun to receive a UE."""
        block_ns, now_ns = self._blocks.block_ns, self._clock.now
        due_ns = now_ns + -now_ns % block_ns + block_ns
        known_ns = self._known_ns.setdefault(ue, {})
        for ap in (None,) if aps is None else aps:
            if ap not in known_ns:
                known_ns[ap] = due_ns
                if ap is not None and self._wanted:
                    self._sounded.setdefault(due_ns, set()).add(ap)
                    self._sounding.within(due_ns - now_ns)

    def silence(self, ue: int) -> None:
        """Note that a UE has stopped sending."""
        self._known_ns.pop(ue, None)

    def _measure(self) -> None:
        assert self._phy
        self._blocks.catch_up()
        aps, self._asked = sorted({*self._phy.take_changed(), *self._asked}), set()
        self._hand_out(aps)

    def _measure_sounded(self) -> None:
        self._blocks.catch_up()
        aps = sorted(self._sounded.pop(self._clock.now))
        if self._sounded:
            self._sounding.start(min(self._sounded) - self._clock.now)
        self._hand_out(aps)

    def _hand_out(self, aps: list[int]) -> None:
        assert self._phy
        now_ns = self._clock.now
        any_new = any(known_ns.get(None, 0) > now_ns for known_ns in self._known_ns.values())
        for ap, moments in zip(aps, self._phy.statistics(aps), strict=True):
            unmeasured: set[int] = set()
            if any_new or self._at_once:
                unmeasured = self._unmeasured(ap, moments.ue[: len(moments.noise)].tolist())
            if unmeasured and not self._at_once:
                self.ask(ap)
            self._transport.indicate(ap_address(ap), StatisticsMeasured(moments, unmeasured))

    def _unmeasured(self, ap: int, ues: Sequence[int]) -> set[int]:
        key, now_ns = ap if self._at_once else None, self._clock.now
        return {ue for ue in ues if self._known_ns[ue].get(key, now_ns + 1) > now_ns}
