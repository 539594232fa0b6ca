"""The table of figures."""

import pytest

from cfaccess.results import metrics
from cfaccess.results.headlines import headlines
from cfaccess.results.soundness import check_summary
from cfaccess.study.sweep.metrics import metrics_of
from tests.support import run_small


@pytest.fixture(scope="module")
def summary():
    parts = {"access.random_access": True, "network.cpus": 2, "energy.switch_off": "load"}
    parts |= {"phy.enabled": True, "phy.combining": "mr", "radio.short_share": 0.1}
    parts |= {"traffic.data": "periodic", "traffic.file_bytes": 32, "traffic.deadline_s": 0.05}
    return run_small(parts | {"duration_s": 0.3}).summary


def test_every_row_and_quote_names_a_figure_that_a_run_has(summary):
    named = {name for row in metrics.METRICS for name in (row.name, row.when, row.unless) if name}
    lacking = (named | metrics.quoted_by(metrics.METRICS)) - metrics_of(summary).keys()
    assert all(name.endswith(".*") for name in lacking), lacking


def test_a_class_of_ues_has_the_rows_of_the_whole_network(summary):
    sensor = {"access_delay_s": {"mean": 0.02, "median": 0.01, "p95": 0.05}, "interruption_share": 0.0}
    lines = headlines(summary | {"classes": {"sensor": sensor}})
    assert [line for line in lines if "sensor" in line.label] == [
        ("sensor: Mean access delay", "20.0", "ms", "of UEs that were served; 95% within 50.0 ms")
    ]
    assert metrics.find("classes.sensor.outage_probability").limits == (0, 1)
    with pytest.raises(ValueError, match=r"classes\.sensor\.interruption_share cannot be -1"):
        check_summary(summary | {"classes": {"sensor": {"interruption_share": -1}}})


def test_one_row_serves_every_name_under_it():
    rows = metrics.applying(
        {"policy_events_per_s.wake": 1, "own": 1, "policy_events_per_s.doze": 0, "se.p5": 1}
    )
    assert [row.label for row in rows[1:]] == ["Policy's event doze", "Policy's event wake"]
