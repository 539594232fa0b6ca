"""The bar outside a notebook. The example notebooks test the other."""

import pytest

import cfaccess
from cfaccess.simulation.progress import progress_bar
from tests.support import small

SHORT = small({"duration_s": 0.25, "settle": True})


@pytest.mark.parametrize("options", [{}, {"progress": False}])
def test_a_run_is_silent_unless_asked(options, capsys):
    cfaccess.run(SHORT, threads=1, **options)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_one_line_and_the_result_is_the_same(capsys):
    result = cfaccess.run(SHORT, threads=1, progress=True)
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert "0.25 of 0.25 s simulated" in errors
    assert result.summary == cfaccess.run(SHORT, threads=1).summary


def test_an_interrupted_bar_stays_where_it_was_and_gives_the_cursor_back(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")

    def work():
        with progress_bar("runs") as show:
            show(0, 8)
            show(3, 8)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work()
    errors = capsys.readouterr().err
    assert errors.index("0 of 8 runs") < errors.index("3 of 8 runs") < errors.index("\x1b[?25h")


def test_bad_input_draws_no_bar(capsys):
    with pytest.raises(cfaccess.InputError, match="Expected a Scenario"):
        cfaccess.run("paper", progress=True)
    with pytest.raises(cfaccess.InputError, match="progress must be True, False or a function"):
        cfaccess.sweep(SHORT, progress="yes")
    assert capsys.readouterr().err == ""
