"""Which of the figures of throughput, files and energy a sweep shows."""

import json
import math
from types import SimpleNamespace

import pandas as pd
import pytest

from cfaccess.cli.sweep import _print_means
from cfaccess.engine.addresses import ALL_UES, CPU, ap_address, ue_address
from cfaccess.engine.pdu import NO_CONTEST
from cfaccess.results.message_log import MessageLog
from cfaccess.study.sweep import SweepResult
from cfaccess.study.sweep.metrics import measured_in, metrics_of
from tests.support import ROOT, run_small, small

OLD = json.loads((ROOT / "tests/data/format-1/run/summary.json").read_text(encoding="utf-8"))


def sweep_of(*summaries):
    rows = [{"replication": at, "error": None, **metrics_of(summary)} for at, summary in enumerate(summaries)]
    return SweepResult(small({"sweep.replications": len(rows)}), [], pd.DataFrame(rows))


def measured_metrics(sweep):
    return [row.name for row in measured_in(sweep.runs)]


def test_a_sweep_shows_only_the_figures_that_apply(costly):
    new = {"throughput_bps.mean", "outage_probability", "energy.bits_per_joule", "air_overhead"}
    new |= {"files.latency_s.mean", "files.unfinished_share", "files.saturated"}
    shown = set(measured_metrics(sweep_of(costly.summary)))
    assert new <= shown
    assert "se_all.mean" not in shown
    for summary in (OLD, run_small().summary):
        assert not new & set(measured_metrics(sweep_of(summary)))


def test_runs_of_the_first_release_are_left_out_of_the_new_means(costly, capsys):
    sweep = sweep_of(OLD, costly.summary)
    unfinished = costly.summary["files"]["unfinished_share"]
    assert sweep.metric("files.unfinished_share")["mean"][0] == pytest.approx(unfinished)
    _print_means(sweep, everything=True)
    assert f"{costly.summary['throughput_bps']['mean'] / 1e6:.4g} [1]" in capsys.readouterr().out


def test_messages_on_the_air_are_counted_per_arrival():
    assert metrics_of(OLD | {"air_messages": 30, "arrivals": 4})["air_messages_per_arrival"] == 7.5
    assert math.isnan(metrics_of(OLD)["air_messages_per_arrival"])


def test_the_log_counts_the_messages_to_or_from_a_ue():
    log, ue, ap = (
        MessageLog(None, small({"record.messages": 0}), lambda *_: None),
        ue_address(2),
        ap_address(3),
    )
    message = SimpleNamespace(kind="any", contest=NO_CONTEST)
    for src, dst in [(ue, ap), (ap, ue), (ap, ALL_UES), (ap, CPU), (CPU, ap)]:
        log.add(SimpleNamespace(message=message, sent_ns=0, src=src, dst=dst, size=8, route=-1, hops=0), 1)
    log.flush()
    assert (log.on_air, log.recorded()) == (3, 5)
