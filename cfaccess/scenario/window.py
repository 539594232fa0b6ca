"""The time over which a run's averages are taken."""

from typing import NamedTuple

from cfaccess.scenario.model import Scenario
from cfaccess.units import to_ns


class Window(NamedTuple):
    """The time from the end of the warm-up up to, and not including, the run's duration."""

    start_ns: int
    end_ns: int
    block_ns: int

    @classmethod
    def of(cls, scenario: Scenario) -> "Window":
        """Return a scenario's window."""
        return cls(to_ns(scenario.warmup_s), to_ns(scenario.duration_s), to_ns(scenario.radio.block_s))

    def holds(self, time_ns: int) -> bool:
        """Return whether an instant is measured."""
        return self.start_ns <= time_ns < self.end_ns

    def overlap_ns(self, from_ns: int, until_ns: int) -> int:
        """Return how much of a span is measured."""
        return max(0, min(until_ns, self.end_ns) - max(from_ns, self.start_ns))

    def next_block(self, time_ns: int) -> int:
        """Return the first coherence block that starts at or after this time."""
        return -(-time_ns // self.block_ns)

    def blocks_starting_in(self, from_ns: int, until_ns: int) -> int:
        """Return how many coherence blocks start within the measured part of a span."""
        return max(
            0, self.next_block(min(until_ns, self.end_ns)) - self.next_block(max(from_ns, self.start_ns))
        )
