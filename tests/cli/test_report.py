import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from cfaccess.cli import main
from cfaccess.results.authorship import run_files
from tests.support import from_gains


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two APs with one slot each. UE 1 loses at both, and is then rescued at AP 0."""
    base = tmp_path_factory.mktemp("report")
    changes = {"access.rescue": "strongest", "duration_s": 1.0}
    from_gains(base, np.array([[20.0, 10.0], [30.0, 5.0]]), 1, changes).save(base / "run")
    return base / "run"


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cfaccess", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_report_writes_one_file_that_names_no_folder_of_this_machine(command, folder, monkeypatch):
    for plots in ("_OVER_TIME", "_DISTRIBUTIONS"):  # They are slow, and have tests of their own.
        monkeypatch.setattr(f"cfaccess.report.pages.run_page.{plots}", ())
    before = set(folder.iterdir())
    assert command("report", folder)[0] == 0
    assert set(folder.iterdir()) - before == {folder / "report.html"}
    assert str(folder.parent) not in (folder / "report.html").read_text(encoding="utf-8")
    assert command("report", folder)[0] == 0
    assert folder / "report.html" in run_files(folder)
    (folder / "report.html").write_text("mine")
    assert command("report", folder)[0] == 2
    assert (folder / "report.html").read_text() == "mine"


def test_trace_prints_the_exchange_and_saves_a_chart(command, folder, tmp_path):
    code, text = command("trace", folder, "--ue", 1, "--chart", tmp_path / "ue.pdf")
    assert code == 0
    assert [" ".join(line.split()[1:]) for line in text.splitlines() if "  UE " in line and " AP " in line][
        :6
    ] == [
        "UE -> AP 0 bid at 10.00 dB",
        "UE <- AP 0 reject weaker than UE 0: 10.00 < 20.00 dB",
        "UE -> AP 1 bid at 5.00 dB",
        "UE <- AP 1 reject weaker than UE 0: 5.00 < 30.00 dB",
        "UE -> AP 0 rescue at 10.00 dB",
        "UE <- AP 0 grant",
    ]
    assert (tmp_path / "ue.pdf").read_bytes().startswith(b"%PDF")


def test_trace_follows_a_ue_onto_the_fronthaul_and_an_ap_as_a_ue(command, folder):
    def lines(*options):
        return [" ".join(line.split()[1:]) for line in command("trace", folder, *options)[1].splitlines()]

    assert "AP 0 -> CPU association adds the UE" in lines("--ue", 1)
    assert {"AP <- UE 1 rescue at 10.00 dB", "AP -> CPU association adds UE 1; drops UE 0"} <= set(
        lines("--ap", 0)
    )


@pytest.mark.parametrize("name", ["ue.png", "ue.pdf", "ue.svg"])
def test_a_chart_replaces_only_a_chart(command, folder, tmp_path, name):
    words = "trace", folder, "--ue", 1, "--rows", 1, "--chart", tmp_path / name
    assert [command(*words)[0] for _ in range(2)] == [0, 0]
    Figure((1, 1)).savefig(tmp_path / name)
    mine = (tmp_path / name).read_bytes()
    assert command(*words)[0] == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [mine]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--ue", 2], "no UE 2. The nearest is 1"),
        ([], "either --ue or --ap"),
        (["--ue", 0, "--ap", 0], "either --ue or --ap"),
        (["--ap", 2], "from 0 to 1"),
        (["--ue", 10**30], "whole number from 0 to"),
        (["--ue", 0, "--from", 2, "--until", 1], "must not be after"),
        (["--ue", 0, "--chart", "ue.bmp"], "png, pdf, svg"),
    ],
)
def test_a_bad_trace_exits_with_2(command, folder, options, said):
    code, text = command("trace", folder, *options)
    assert code == 2
    assert said in text


def test_a_folder_without_results_exits_with_2(command, tmp_path):
    code, text = command("report", tmp_path)
    assert code == 2
    assert "neither a run" in text
