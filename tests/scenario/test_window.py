"""The time over which averages are taken, against counting one nanosecond at a time."""

import itertools

from cfaccess.scenario.window import Window


def test_spans_and_blocks_are_counted_within_the_window():
    window = Window(start_ns=4, end_ns=12, block_ns=3)
    for from_ns, until_ns in itertools.product(range(16), repeat=2):
        measured = [time_ns for time_ns in range(from_ns, until_ns) if time_ns in range(4, 12)]
        assert list(filter(window.holds, range(from_ns, until_ns))) == measured
        assert window.overlap_ns(from_ns, until_ns) == len(measured)
        assert window.blocks_starting_in(from_ns, until_ns) == sum(each % 3 == 0 for each in measured)
