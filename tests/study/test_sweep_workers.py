"""One study on real processes: local ones, killed ones, and a Dask cluster on the loopback interface."""

import json
import os
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from threadpoolctl import threadpool_info

import cfaccess
from cfaccess import InputError, Scenario, plugins
from cfaccess.study.sweep import SweepResult, cluster, sweep

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The tests send POSIX signals.")

RULES = """
import numpy as np

def in_turn(view, rng):
    return np.arange(view.ues) % view.scenario.radio.pilots

def even(view):
    return np.full(view.ues, 50.0)
"""
SCENARIO = """
duration_s = 0.5
network = { positions_file = "sites.csv" }
radio = { pilots = 2 }
phy = { enabled = false }
cpu = { pilot_scheme = "in-turn", power_rule = "even" }
sweep = { replications = 3, vary = { "traffic.rate_per_s" = [20, 40] } }
"""
SCRIPT = """
import os, time
from pathlib import Path

import cfaccess, sweep_rules
from cfaccess.study.sweep import sweep

cfaccess.register("pilot_scheme", "in-turn")(sweep_rules.in_turn)

def stall(result):
    if result.scenario.replication in {1, 2} and Path("hold").exists():
        Path(f"stalled-{os.getpid()}").touch()
        time.sleep(120)
    return {}

sweep(cfaccess.Scenario.load("study.toml"), "out", jobs=2, measure=stall)
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A scenario with an input file, a registered plug-in and an entry point, all unknown to the workers."""
    (tmp_path / "sweep_rules.py").write_text(RULES)
    (tmp_path / "study.toml").write_text(SCENARIO)
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n200,0\n0,200\n200,200\n")
    package = tmp_path / "sweep_rules-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: sweep-rules\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[cfaccess.power_rule]\neven = sweep_rules:even\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plugins, "_registered", {kind: {} for kind in plugins.BUILT_IN})
    plugins._installed.cache_clear()
    cfaccess.register("pilot_scheme", "in-turn")(__import__("sweep_rules").in_turn)
    yield Scenario.load(tmp_path / "study.toml")
    del sys.modules["sweep_rules"]
    plugins._installed.cache_clear()


@pytest.fixture
def expected(study):
    """The fingerprints of the study's runs, done one by one without a sweep."""
    changes = [{"traffic.rate_per_s": rate, "replication": r} for rate in (20, 40) for r in range(3)]
    fingerprints = [cfaccess.run(study.replace(change)).summary["fingerprint"] for change in changes]
    assert len(set(fingerprints)) == 6
    return fingerprints


@pytest.fixture
def start(tmp_path):
    """Starts Python processes, and ends them and their children after the test."""
    processes = []

    def started(*arguments, cwd=tmp_path):
        processes.append(subprocess.Popen([sys.executable, *arguments], cwd=cwd, start_new_session=True))
        return processes[-1]

    yield started
    for process in processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def where(_result):
    return {"pid": os.getpid(), "threads": max(pool["num_threads"] for pool in threadpool_info())}


def test_one_process_survives_a_crash(study, expected):
    def crash_once(result):
        if (result.scenario.traffic.rate_per_s, result.scenario.replication) == (20, 1):
            os.kill(os.getpid(), signal.SIGKILL)
        return {}

    with pytest.warns(UserWarning, match="1 of 6 runs failed.*worker process died"):
        runs = sweep(study, jobs=1, measure=crash_once).runs
    assert runs["fingerprint"].fillna("").tolist() == [expected[0], "", *expected[2:]]


def test_two_processes_with_one_thread_each(study, expected):
    runs = sweep(study, jobs=2, measure=where).runs
    assert runs["fingerprint"].tolist() == expected
    assert runs["pid"].nunique() == 2
    assert set(runs["threads"]) == {1}
    assert not any(psutil.pid_exists(int(pid)) for pid in runs["pid"])


def test_a_killed_script_leaves_no_workers_and_resumes(tmp_path, monkeypatch, expected, start):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    script = start("script.py")
    wait_for(lambda: len([*tmp_path.glob("stalled-*")]) == len([*tmp_path.glob("out/runs/[!.]*")]) == 2)
    children = psutil.Process(script.pid).children(recursive=True)
    script.kill()
    script.wait()
    wait_for(lambda: all(map(is_gone, children)))

    (tmp_path / "hold").unlink()
    monkeypatch.chdir(tmp_path)
    runpy.run_path("script.py", run_name="__main__")
    result = SweepResult.load(tmp_path / "out")
    assert result.runs["fingerprint"].tolist() == expected
    assert result.reused == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_command_and_its_workers_in_mid_run(tmp_path, start, stop, capfd):
    long = ["--set", "duration_s=1e5", "--set", "phy.enabled=false", "--set", "sweep.replications=2"]
    main = "from cfaccess.cli import main; main()"
    command = start("-c", main, "sweep", "paper", "--out", "out", "--jobs", "2", *long)

    def busy():
        return [child for child in psutil.Process(command.pid).children() if child.cpu_times().user > 0.5]

    wait_for(lambda: len(busy()) == 2)
    workers = busy()
    os.killpg(command.pid, stop)
    assert command.wait(100) in (130, 128 + stop, -stop)
    wait_for(lambda: all(map(is_gone, workers)))
    assert "Traceback" not in capfd.readouterr().err
    assert not list(tmp_path.rglob("*.partial*"))


def test_a_workers_import_error_is_named(tmp_path, study, monkeypatch):
    (tmp_path / "simpy.py").write_text("raise ImportError('this is not SimPy')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"A worker cannot import cfaccess \(ImportError: this is not SimPy"):
        sweep(study, jobs=1)


MANY_WORKERS = """
import os, resource
from cfaccess.study.pool import affordable, new_pool

os.environ["PATH"] = ""  # There is no pgrep.
resource.setrlimit(resource.RLIMIT_NOFILE, (16, 80))
pools = [new_pool(1) for _ in range(affordable(20))]
print(len({task.result() for task in [pool.submit(os.getpid) for pool in pools]}))
for pool in pools:
    pool.shutdown(kill_workers=True)
"""


def test_workers_raise_the_limit_on_open_files_and_keep_within_it():
    done = subprocess.run([sys.executable, "-c", MANY_WORKERS], capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 16 // 7
    assert f"Only {int(done.stdout)} of 20 workers start" in done.stderr


class Unknown:
    """Unpickles as a run does on a node that lacks cfaccess."""

    def __reduce__(self):
        return __import__, ("no_cfaccess",)


def test_an_unfit_dask_worker_is_refused_with_the_cause(study, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as nodes:
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "PYTHON", "3.99")
            for _worker in ("is there at the start", "joins later"):
                with pytest.raises(InputError, match=r"has Python 3\.\d+, and this is Python 3\.99"):
                    sweep(study, scheduler=nodes)
                patch.setattr(cluster, "_require_same_python", lambda _: None)
        monkeypatch.setattr(cluster, "partial", lambda *_: Unknown())
        with pytest.raises(InputError, match=r"cannot start a run \(ModuleNotFoundError.*Install the same"):
            sweep(study, scheduler=nodes)


def test_dask_without_shared_files_and_with_a_worker_killed(
    tmp_path, tmp_path_factory, study, expected, start
):
    distributed = pytest.importorskip("distributed")
    node = tmp_path_factory.mktemp("node")
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    contact = ("--scheduler-file", "contact.json")
    scheduler = start("-m", "dask", "scheduler", "--port", "0", *quiet, *contact, cwd=node)
    single = ("--nthreads", "1", "--no-nanny", "--local-directory", ".")
    workers = [start("-m", "dask", "worker", *single, *quiet, *contact, cwd=node) for _ in range(2)]
    wait_for(lambda: (node / "contact.json").exists() and (node / "contact.json").read_text().endswith("}"))
    address = json.loads((node / "contact.json").read_text())["address"]
    sites = tmp_path / "sites.csv"

    def hide_sites(_result):
        with suppress(FileNotFoundError):
            sites.rename(tmp_path / "hidden.csv")
        return where(None)

    def die_once(result):
        if result.scenario.replication == 1:
            with suppress(FileExistsError):
                (node / "died").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
        return {}

    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=100)
        runs = sweep(study, scheduler=client, measure=hide_sites).runs
    assert runs["fingerprint"].tolist() == expected
    assert set(runs["pid"]) <= {process.pid for process in workers}
    assert set(runs["threads"]) == {1}

    (tmp_path / "hidden.csv").rename(sites)
    aim = {"vary": {}, "precision": "arrivals=1%", "max_replications": 3}
    precise = sweep(study, scheduler=address, **aim)
    assert len(precise.runs) == 3
    assert precise.timeline("arrivals")["mean"].sum() == pytest.approx(precise.runs["arrivals"].mean())
    assert sweep(study, scheduler=address, measure=die_once).runs["fingerprint"].tolist() == expected
    assert {process.poll() for process in workers} == {None, -signal.SIGKILL}

    def stop_scheduler(done, _total):
        if done == 1:
            scheduler.kill()

    with pytest.raises(InputError, match="scheduler went away"):
        sweep(study, tmp_path / "out", replications=200, scheduler=address, progress=stop_scheduler)
    assert any((tmp_path / "out" / "runs").iterdir())


def test_a_scheduler_that_does_not_answer(tmp_path, study, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"No Dask scheduler answers at tcp://127\.0\.0\.1"):
            sweep(study, tmp_path / "out", scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
