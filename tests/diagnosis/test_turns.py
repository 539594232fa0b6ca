"""A power rule that schedules by hand draws a warning."""

import numpy as np
import pytest

from tests.support import INF, run_small


def by_turns(view):
    return 100.0 * (view.ue_ids % 2 == round(view.time_s / 0.05) % 2)


def always_the_same(view):
    return 100.0 * (view.ue_ids % 2)


def wavering(view):
    return np.maximum(by_turns(view), 10.0)


@pytest.mark.parametrize("cpus", [1, 2])
@pytest.mark.parametrize(("rule", "warns"), [(by_turns, True), (always_the_same, False), (wavering, False)])
def test_only_muting_by_turns_names_the_scheduler(rule, warns, cpus):
    changes = {"cpu.power_rule": rule, "cpu.periodic": True, "network.cpus": cpus, "duration_s": 0.5}
    result = run_small(changes | {"traffic.arrivals": "none", "traffic.mean_holding_s": INF})
    assert any("scheduler.rule" in text for text in result.summary["warnings"]) == warns
