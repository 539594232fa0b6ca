"""Measuring in a fresh process, so that one benchmark's memory and caches do not touch another's."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def apart(function: Callable[..., dict[str, Any]], *arguments: Any, home: Path = ROOT) -> dict[str, Any]:
    """Call a function of this package in a new process. Return its figures, and the peak memory as `peak_mb`.

    The process imports cfaccess from the folder `home`.
    """
    code = (
        f"import json, sys; from {function.__module__} import {function.__name__} as function; "
        "from benchmarks.measure import peak_mb; "
        "print(json.dumps({**function(*json.loads(sys.argv[1])), 'peak_mb': peak_mb()}))"
    )
    command = [sys.executable, "-c", code, json.dumps(arguments)]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(ROOT)}
    return json.loads(subprocess.check_output(command, cwd=home, env=environment))


def peak_mb() -> float:
    """Return this process's peak resident memory in MiB (Linux)."""
    match = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    assert match
    return int(match[1]) / 1024


def timed_run(name: str, changes: dict[str, Any], threads: int | None = None) -> dict[str, Any]:
    """Run a bundled scenario into a folder, after a tiny run that loads the kernels.

    Return its wall and processor time, and as `pace` the simulated seconds for each second of the latter.
    """
    import cfaccess

    scenario = cfaccess.Scenario.load(name, changes)
    tiny = {
        "network.aps": 4,
        "traffic.ues": 2,
        "traffic.initial_ues": 2,
        "traffic.rate_per_s": 0,
        "duration_s": 0.2,
        "warmup_s": 0,
        "network.cpus": min(scenario.network.cpus, 4),
        "classes": {},
    }
    with warnings.catch_warnings(action="ignore"):
        cfaccess.run(scenario.replace(tiny))
    loaded_mb = peak_mb()
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        cpu_start = time.process_time()
        summary = cfaccess.run(scenario, Path(folder) / "run", threads=threads).summary
        wall_s = time.perf_counter() - start
        cpu_s = time.process_time() - cpu_start
    return {
        "wall_s": wall_s,
        "cpu_s": cpu_s,
        "pace": scenario.duration_s / cpu_s,
        "loaded_mb": loaded_mb,
        "messages": sum(summary["messages"].values()),
        "summary": summary,
    }
