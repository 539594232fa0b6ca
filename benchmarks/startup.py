"""Start-up: the help, the first run with its compilation, and a second run."""

import os
import subprocess
import sys
import tempfile
import time


def main() -> None:
    """Print the wall times, with an empty cache of kernels at first."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "NUMBA_DEBUG_CACHE": "1"}
        run = ["run", "paper", "--out", f"{folder}/run", "--overwrite", "--set", "duration_s=0.2"]
        for label, arguments in (("--help", ["--help"]), ("First run", run), ("Second run", run)):
            start = time.perf_counter()
            output = subprocess.check_output(
                [sys.executable, "-m", "cfaccess", *arguments], env=environment, text=True
            )
            print(
                f"{label}: {time.perf_counter() - start:.2f} s, {output.count('data saved')} kernels compiled"
            )
