"""Signals and a lack of memory end the work, and leave no hidden folder."""

import signal
import subprocess
import sys
import time

import pytest

import cfaccess
from cfaccess import interrupts
from tests.support import small

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The signals are those of POSIX")
EACH = pytest.mark.parametrize("number", interrupts.SIGNALS)


@pytest.fixture(autouse=True)
def _in_the_foreground():
    """A shell starts its background jobs with Ctrl-C ignored, and `nohup` ignores SIGHUP."""
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    hang_up = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGHUP, hang_up)


def stuck_after(*numbers):
    """Return a plug-in that receives these signals, and then takes far too long."""

    def plugin(*_):
        for number in numbers:
            signal.raise_signal(number)
            time.sleep(0.1)
        time.sleep(30)
        pytest.fail("The plug-in was not stopped.")

    return plugin


@EACH
def test_a_slow_plug_in_is_aborted(tmp_path, monkeypatch, number):
    monkeypatch.setattr(interrupts, "PATIENCE_S", 0.2)
    before = [signal.getsignal(each) for each in interrupts.SIGNALS]
    with pytest.raises(KeyboardInterrupt):
        cfaccess.run(small({"cpu.power_rule": stuck_after(number)}), tmp_path / "new" / "run")
    assert not list(tmp_path.iterdir())
    assert [signal.getsignal(each) for each in interrupts.SIGNALS] == before


def test_a_second_signal_aborts(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "PATIENCE_S", 100)
    with pytest.raises(KeyboardInterrupt):
        cfaccess.run(small({"cpu.power_rule": stuck_after(*interrupts.SIGNALS)}), tmp_path)
    assert not list(tmp_path.iterdir())


@EACH
def test_a_signal_during_set_up_or_writing_leaves_nothing(tmp_path, monkeypatch, number):
    with pytest.raises(KeyboardInterrupt):
        cfaccess.run(
            cfaccess.Scenario(traffic={"arrivals": stuck_after(number)}, phy={"enabled": False}),
            tmp_path / "run",
        )
    result = cfaccess.run(small())
    monkeypatch.setattr("numpy.savez_compressed", lambda *_, **__: stuck_after(number)())
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "run")
    assert not list(tmp_path.iterdir())


def hang_up_twice(now_s):
    if now_s > 0:
        signal.raise_signal(signal.SIGHUP)
        time.sleep(0.06)
        signal.raise_signal(signal.SIGHUP)


def test_a_terminal_that_closes_leaves_a_partial_run(tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "PATIENCE_S", 100)
    with pytest.raises(KeyboardInterrupt, match="A partial run"):
        cfaccess.run(small({"duration_s": 100.0}), tmp_path / "run", progress=hang_up_twice)
    summary = cfaccess.Result.load(tmp_path / "run").summary
    assert summary["partial"]
    assert 0 < summary["simulated_s"] < 100


@pytest.mark.parametrize("handler", [signal.SIG_IGN, lambda *_: None], ids=["nohup", "own"])
def test_a_hang_up_that_the_program_ignores_or_handles_stops_nothing(tmp_path, handler):
    signal.signal(signal.SIGHUP, handler)
    result = cfaccess.run(small(), tmp_path / "run", progress=lambda _: signal.raise_signal(signal.SIGHUP))
    assert not result.summary["partial"]


def test_a_held_signal_arrives_after_the_block():
    steps = []

    def work():
        with interrupts.held():
            signal.raise_signal(signal.SIGTERM)
            steps.append("inside")
        steps.append("after")

    with pytest.raises(KeyboardInterrupt), interrupts.raising():
        work()
    assert steps == ["inside"]


def test_a_lack_of_memory_leaves_nothing(tmp_path):
    with pytest.raises(MemoryError):
        cfaccess.run(small(), tmp_path / "run", progress=lambda _: bytes(2**62))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("work", "code"),
    [
        # Compiled code that never returns to Python, a callback that drops exceptions, and the kernel's killer.
        ("later(signal.SIGTERM); hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)", 130),
        ("ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()", 130),
        ("os.kill(os.getpid(), signal.SIGKILL)", -9),
    ],
)
def test_a_command_ends_cleanly_where_python_cannot_raise(tmp_path, work, code):
    script = f"""
import ctypes, hashlib, os, pathlib, signal, threading
from cfaccess import interrupts, storage
interrupts.PATIENCE_S = 0.2
later = lambda number: threading.Timer(0.2, os.kill, (os.getpid(), number)).start()
with (
    interrupts.ending_the_process(storage.discard_unfinished),
    storage.new_folder(pathlib.Path("run"), False, list, ["a"]) as scratch,
):
    (scratch / "a").touch()
    {work}
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, timeout=60).returncode == code
    for _ in range(600):
        time.sleep(0.05 * any(tmp_path.iterdir()))
    assert not list(tmp_path.iterdir())


def test_a_single_file_such_as_an_export_is_removed_after_a_kill(tmp_path):
    script = """
import os, pathlib, signal
from cfaccess import storage
with storage.new_file(pathlib.Path("run.mat")) as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, timeout=60).returncode == -9
    for _ in range(600):
        time.sleep(0.05 * any(tmp_path.iterdir()))
    assert not list(tmp_path.iterdir())
