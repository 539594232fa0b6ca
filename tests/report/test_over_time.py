"""Plots of counts and of curves over time, and the commands that write them."""

import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess import report
from cfaccess.cli import main
from cfaccess.report.pages import sweep_page
from cfaccess.report.plots.axes import draw_bars
from cfaccess.study.sweep import local, worker
from tests.support import run_small, small

FILES = {"traffic.data": "ftp-3", "traffic.file_bytes": 20_000, "traffic.files_per_s": 10.0}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("counted") / "run"
    run_small({"fronthaul.topology": "tree", "fronthaul.group_size": 5, "duration_s": 0.45}).save(folder)
    return folder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transient") / "study"
    entrants = {"cpu.theta=0": {"cpu.theta": 0.0}, "_new": "threshold"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "run_locally", lambda todo, _: ((task, worker.execute(task)) for task in todo))
        cfaccess.compare(small({"duration_s": 0.3, "cpu.theta": 0.5}), entrants, folder, replications=3)
    return folder


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def call(*words):
        monkeypatch.setattr(sys, "argv", ["cfaccess", *map(str, words)])
        with pytest.raises(SystemExit) as stop, matplotlib.rc_context({"svg.fonttype": "none"}):
            main()
        return stop.value.code, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return call


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    plot(ax, *arguments, **options)
    return ax


def area(polygon):
    x, y = polygon.get_paths()[0].vertices.T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def test_the_layers_of_the_counts_have_the_area_of_their_messages(run):
    result = cfaccess.Result.load(run)
    ax = drawn(report.plot_counts, result, "kind", 0.1)
    areas = {
        text.get_text(): area(layer)
        for text, layer in zip(ax.get_legend().texts, ax.collections, strict=True)
    }
    assert areas["bid"] == pytest.approx(result.summary["messages"]["bid"])
    assert sum(areas.values()) == pytest.approx(len(result.messages))


def test_the_fronthauls_plot_has_the_summarys_mean_and_names_the_busiest_link():
    result = run_small(FILES | {"phy.enabled": True, "phy.combining": "mr", "phy.instant": False})
    ax = drawn(report.plot_fronthaul, result)
    unit = {"Data (Mb/s)": 1e6, "Data (Gb/s)": 1e9}[ax.get_ylabel()]
    _, offered, busiest = (unit * np.diff(line.get_xdata()) @ line.get_ydata()[1:] for line in ax.lines)
    link = result.links.loc[result.links.data_offered_bytes.idxmax()]
    assert offered == pytest.approx(result.summary["fronthaul"]["mean_data_bps"])
    assert busiest == pytest.approx(8 * link.data_offered_bytes)
    assert f"{link.src} -> {link.dst}" in ax.lines[-1].get_label()


def test_many_kinds_are_drawn_apart_and_keep_their_sum():
    ax = drawn(draw_bars, {f"kind {count}": count for count in range(1, 28)}, "")
    assert [text.get_text() for text in ax.get_yticklabels()][::13] == ["kind 27", "14 others"]
    assert sum(bar.get_width() for bar in ax.patches) == 27 * 28 / 2


def test_a_sweeps_curve_is_a_rate_with_its_band(study):
    comparison = cfaccess.SweepResult.load(study)
    rows = comparison.timeline("messages").query("entrant == '_new'")
    ax = drawn(report.plot_over_time, comparison, "messages")
    assert ax.lines[1].get_ydata()[::2] == pytest.approx(rows["mean"] / 0.1)
    assert area(ax.collections[1]) == pytest.approx((rows.ci_high - rows.ci_low.clip(lower=0)).sum())
    ax = drawn(report.plot_over_time, comparison, "messages", difference=True)
    assert ax.lines[1].get_ydata()[::2] == pytest.approx(rows["diff"] / 0.1)
    shown = [plot.keywords["column"] for plot in sweep_page.contents(comparison)["over_time"]]
    assert shown == ["served", "messages", "busiest_link_bps"]


def test_count_prints_and_saves(command, run, tmp_path):
    counts = cfaccess.Result.load(run).count(["kind", "link"], 0.1)
    code, text = command("count", run)
    assert (code, text.split()[:3]) == (0, ["kind", "messages", "bytes"])
    saving = ("count", run, "--by", "kind,link", "--step", 0.1, "--out", "counts.csv")
    assert [command(*saving, *more)[0] for more in ((), (), ["--overwrite"])] == [0, 2, 0]
    assert pd.read_csv("counts.csv").to_dict() == counts.to_dict()
    (tmp_path / "counts.csv").write_text("my own notes")
    assert command(*saving, "--overwrite")[0] == 2


def test_figures_take_the_users_labels(command, run, study, tmp_path):
    labels = ("--label", "cpu.theta=0=Full $power$", "--label", "_new=Proposed", "--y-label", "Users")
    assert command("export", study, "--over-time", "served", "--out", "a.svg", *labels)[0] == 0
    assert command("count", run, "--out", "b.svg", "--label", "bid=Request", "--x-label", "Total")[0] == 0
    texts = (tmp_path / "a.svg").read_text() + (tmp_path / "b.svg").read_text()
    assert all(f">{text}<" in texts for text in ("Full $power$", "Proposed", "Users", "Request", "Total"))
    assert ">bid<" not in texts


def test_a_runs_curve_is_exported(command, run):
    assert command("export", run, "--over-time", "messages.bid", "--out", "bids.csv")[0] == 0
    assert (
        pd.read_csv("bids.csv")["messages.bid"].sum() == cfaccess.Result.load(run).summary["messages"]["bid"]
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("count STUDY", "is a sweep"),
        ("count RUN --out a.xlsx", "ends in .csv"),
        ("count RUN --bytes", "for a plot"),
        ("count RUN --out a.pdf --label bit=Bid", "Did you mean 'bid'"),
        ("export STUDY --out a.pdf --over-time serve", "Did you mean 'served'"),
        ("export STUDY --out a.tex --over-time served", "--over-time writes"),
        ("export STUDY --out a.pdf --over-time served --over-time ues --y-label A", "each panel"),
        ("export RUN --out a.pdf --over-time served --difference", "of a sweep"),
        ("export RUN --out a.mat --x-label A", "for a plot"),
    ],
)
def test_a_mistaken_command_is_refused_and_writes_nothing(command, run, study, tmp_path, words, cause):
    code, text = command(*({"RUN": run, "STUDY": study}.get(word, word) for word in words.split()))
    assert (code, cause in text, list(tmp_path.iterdir())) == (2, True, []), text
