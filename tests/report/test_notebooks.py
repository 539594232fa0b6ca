"""The example notebooks, each in a fresh kernel."""

import base64
import sys

import pytest

from tests.support import ROOT

nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")


def execute(name, folder, monkeypatch):
    """Return the outputs of each code cell."""
    monkeypatch.setenv("IPYTHONDIR", str(folder))  # A user's profile may load pyplot.
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "notebooks" / name, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells), "strip the outputs"
    check = f"import sys\nassert sys.prefix == {sys.prefix!r} and 'matplotlib.pyplot' not in sys.modules"
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    assert [output.text for cell in cells for output in cell.outputs if "text" in output] == []  # No warning.
    return [[output.data for output in cell.outputs] for cell in cells]


def is_picture(outputs):
    (output,) = outputs
    return base64.b64decode(output["image/png"]).startswith(b"\x89PNG")


def test_a_run_shows_its_bar_tables_plots_and_replay(tmp_path, monkeypatch):
    (scenario,), (bar, result), overview, (replay,), _, own = execute("one-run.ipynb", tmp_path, monkeypatch)
    assert "network.side_m" in scenario["text/html"]
    assert '<progress value="1.000"' in bar["text/html"]
    assert bar["text/plain"].startswith("1 of 1 s simulated")
    assert "Mean SE, all UEs" in result["text/html"]
    assert "<iframe" in replay["text/html"]
    assert is_picture(overview)
    assert is_picture(own)


def test_a_comparison_shows_its_bar_verdicts_and_plots(tmp_path, monkeypatch):
    _, (bar, comparison), _, own = execute("compare-protocols.ipynb", tmp_path, monkeypatch)
    assert bar["text/plain"].startswith("10 of 10 runs")
    assert "threshold against competitive" in comparison["text/html"]
    assert is_picture(own)
