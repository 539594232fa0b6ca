"""The paper's figures from one drop each, and the files that hold them."""

import functools

import numpy as np
import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure
from typer.testing import CliRunner

from cfaccess.cli.reproduce import reproduce as command
from cfaccess.errors import InputError
from cfaccess.report import paper, paper_plots
from cfaccess.study.paper import NAMES, measure

one_drop = functools.cache(lambda name: measure(name, drops=1))


@pytest.mark.parametrize("name", NAMES)
def test_every_panel_has_labels_and_a_legend(name):
    for ax in paper.draw(one_drop(name)).axes:
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        assert ax.get_legend().get_texts()


def test_bars_show_the_table_and_diamonds_the_published_values():
    result, ax = one_drop("pilots"), Figure().subplots()
    paper_plots.plot_likely_se(ax, result)
    assert sorted(bar.get_height() for bar in ax.patches) == sorted(result.table.se_p5)
    (diamonds,) = ax.lines
    x = diamonds.get_xydata()[diamonds.get_xydata()[:, 1] == 1.86, 0].item()
    bar = next(bars for bars in ax.containers if bars.get_label() == "User-Group")[1]
    assert bar.get_x() < x < bar.get_x() + bar.get_width()
    assert "bit/s/Hz" in ax.get_ylabel()


def test_a_distribution_spans_the_samples():
    result, ax = one_drop("mr"), Figure().subplots()
    paper_plots.plot_se_distribution(ax, result, ues=100)
    se = result.samples["user-group", 100]["se"]
    assert ax.lines[0].get_xdata()[[0, 250, -1]] == pytest.approx([se.min(), np.median(se), se.max()])
    assert ax.get_xlim()[1] >= se.max()


def test_a_plot_refuses_what_it_cannot_draw():
    with pytest.raises(InputError, match="result of 'delta'"):
        paper_plots.plot_delta(Figure().subplots(), one_drop("mr"))
    with pytest.raises(InputError, match=r"\[50, 100\]"):
        paper_plots.plot_se_distribution(Figure().subplots(), one_drop("mr"), ues=70)


def test_the_pilots_table_names_every_scheme():
    table = one_drop("pilots").table
    assert set(table.scheme) == {"user-group", "ib-km", "gb-km", "random", "scalable", "refined"}
    assert set(table.ues) == {50, 100}
    assert np.all(table.se_p5 > 0)


def test_the_command_writes_three_files_and_overwrites_only_if_asked(tmp_path):
    app = typer.Typer()
    app.command()(command)
    arguments = ["delta", "--out", str(tmp_path), "--drops", "1"]
    (tmp_path / "delta.pdf").write_text("mine")
    assert "cfaccess" in str(CliRunner().invoke(app, [*arguments, "--overwrite"]).exception)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    (tmp_path / "delta.pdf").unlink()
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert "--overwrite" in str(CliRunner().invoke(app, arguments).exception)
    assert CliRunner().invoke(app, [*arguments, "--overwrite"]).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"delta.csv", "delta.pdf", "delta.png"}
    assert (tmp_path / "delta.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "delta.pdf").read_bytes().startswith(b"%PDF")
    assert len(pd.read_csv(tmp_path / "delta.csv")) == 8


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write in"):
        paper.reproduce("all", tmp_path / "file" / "figures", progress=lambda *_: pytest.fail("It started."))
