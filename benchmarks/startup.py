"""Start-up: the help, the first run with its compilation, and a second run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cfaccess import Result


def main() -> None:
    """Print the wall times, with an empty cache of kernels at first. Fail if the two runs differ."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = ["run", "paper", "--set", "duration_s=0.2", "--out"]
        first, second = f"{folder}/first", f"{folder}/second"
        commands = {"--help": ["--help"], "First run": [*run, first], "Second run": [*run, second]}
        for label, arguments in commands.items():
            start = time.perf_counter()
            subprocess.check_output([sys.executable, "-m", "cfaccess", *arguments], env=environment)
            took_s, kernels = time.perf_counter() - start, len(list(Path(folder).rglob("*.nbc")))
            print(f"{label}: {took_s:.2f} s, {kernels} kernels in the cache")
        blocks = Result.load(first).blocks
        if blocks.empty or not blocks.equals(Result.load(second).blocks):
            sys.exit("Freshly compiled kernels and cached ones do not give the same SE")
        print(f"Both runs give the same {len(blocks)} values of SE, bit for bit")
