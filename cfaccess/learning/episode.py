"""One run that stops in front of each of the agent's decisions."""

from collections import Counter
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Ints
from cfaccess.engine.clock import Clock
from cfaccess.engine.pause import Undecided
from cfaccess.errors import InputError
from cfaccess.learning.controls import AgentRule, Control
from cfaccess.learning.observation import EMPTY
from cfaccess.learning.rewards import Step
from cfaccess.results.tables import TableSink, schema_of
from cfaccess.scenario import Scenario
from cfaccess.simulation import Simulation
from cfaccess.units import NS_PER_S, to_ns


class _WaitingRule(AgentRule):
    """The plug-in of an agent that answers later.

    Attributes:
        action: the answer to the decision that is waiting, once it has been given.
        observation, left_out: what the agent sees, and the number of UEs without a place.
    """

    def __init__(self, control: Control, scenario: Scenario) -> None:
        self.control, self.__name__ = control, "agent"
        self.action: NDArray[Any] | None = None
        nobody = LinkList.where(np.zeros((0, 0), dtype=bool), np.zeros((0, 0)))
        self._see(
            NetworkView(control.aps, 0, nobody, nobody, scenario=scenario), np.full(control.places, EMPTY)
        )

    def act(self, view: NetworkView, seats: Ints) -> NDArray[Any]:
        action, self.action = self.action, None
        if action is None:
            self._see(view, seats)
            raise Undecided
        return action

    def at_end(self, view: NetworkView) -> None:
        self._see(view, self.seats(view))

    def _see(self, view: NetworkView, seats: Ints) -> None:
        self.observation = self.control.observe(view, seats)
        self.left_out = view.ues - int(np.count_nonzero(seats != EMPTY))


class _BlockTap(TableSink):
    """The blocks table, which also hands its newest rows to the episode."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__("blocks", None, schema_of("blocks", scenario))
        self._newest: list[tuple[Any, ...]] = []

    def add_columns(self, *columns: Any) -> None:
        super().add_columns(*columns)
        self._newest.append(columns)

    def take(self, *names: str) -> list[NDArray[Any]]:
        """Return some columns of the rows that were added since the last call."""
        parts, self._newest = self._newest, []
        columns = map(self.schema.names.index, names)
        return [
            np.concatenate([np.zeros(0, np.int64), *(part[column] for part in parts)]) for column in columns
        ]


class _BusyBlocks:
    """Counts for each UE the blocks that begin while it has a file to send."""

    def __init__(self, clock: Clock, block_ns: int) -> None:
        self._clock, self._block_ns = clock, block_ns
        self._since: dict[int, int] = {}
        self._counts: Counter[int] = Counter()

    def set_busy(self, ue: int, busy: bool) -> None:
        """Say whether a UE has data."""
        block = -(-self._clock.now // self._block_ns)
        self._counts[ue] += block - self._since.pop(ue, block)
        if busy:
            self._since[ue] = block

    def take(self) -> Counter[int]:
        """Return the counts above 0 since the last call."""
        for ue in list(self._since):
            self.set_busy(ue, True)
        counts, self._counts = +self._counts, Counter()
        return counts


class Episode(Simulation):
    """It begins by running to the first decision, and uses no thread.

    Attributes:
        rule: holds the observation.
        waiting: whether a decision is waiting. If none is, the run has reached its duration.
    """

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self.rule = _WaitingRule(control, scenario)
        changes = {**control.settings(scenario), control.key: self.rule, "record.blocks": 1}
        super().__init__(scenario.replace(changes), threads=1)
        self._tap = self._recorder.blocks.sink = _BlockTap(self.scenario)
        self._busy = _BusyBlocks(self._clock, self._network.blocks.block_ns)
        self._network.queues.listeners.append(self._busy.set_busy)
        self._measured_ns, self._totals, self._present = 0, (0.0, 0, 0), set[int]()
        self._run_to_decision()
        self._measure()

    def __getstate__(self) -> NoReturn:
        raise InputError(
            "An AccessEnv cannot be copied or pickled while it holds an episode. Copy it before reset() or after "
            "close(). To reach the same state twice, reset with the same seed and repeat the actions."
        )

    def decide(self, action: NDArray[Any]) -> Step:
        """Answer the waiting decision, run to the next, and return what was measured on the way."""
        if self.waiting:
            self.rule.action = action
            self._deployment.cpus[0].pause.resume()
            self._run_to_decision()
        return self._measure()

    def _run_to_decision(self) -> None:
        self.waiting = False
        try:
            self._run_to(self._end_ns)
        except Undecided:
            self.waiting, self._running = True, False

    def _measure(self) -> Step:
        network, start_ns, end_ns = self._network, self._measured_ns, self._clock.now
        network.blocks.catch_up()
        self._recorder.blocks.flush()
        ue, *values = self._tap.take("ue", "se", "throughput_bps")
        blocks = max(1, -start_ns // network.blocks.block_ns - -end_ns // network.blocks.block_ns)
        present = set(network.channel.terminals)
        full_buffer = not self.scenario.has_files
        busy = dict.fromkeys(present & self._present, blocks) if full_buffer else self._busy.take()
        ids = np.array(sorted(busy), dtype=np.int64)
        counted, counts = np.isin(ue, ids), [busy[each] for each in sorted(busy)]
        place = ids.searchsorted(ue[counted])
        se, throughput_bps = (np.bincount(place, each[counted], len(ids)) / counts for each in values)
        sum_se, sum_bps = (float(each.sum()) / blocks for each in values)

        metered_s = (end_ns - to_ns(self.scenario.warmup_s)) / NS_PER_S
        energy_j = (network.meter.mean_w()["power_w"] or 0.0) * metered_s
        messages, handovers = network.transport.sent, sum(self._recorder.ues.handovers.values())
        old_j, old_messages, old_handovers = self._totals
        self._measured_ns, self._totals, self._present = end_ns, (energy_j, messages, handovers), present
        return Step(
            start_ns / NS_PER_S,
            end_ns / NS_PER_S,
            ids,
            se,
            throughput_bps,
            sum_se,
            sum_bps,
            energy_j - old_j,
            messages - old_messages,
            handovers - old_handovers,
            sum(counts) * network.blocks.block_ns / NS_PER_S,
        )
