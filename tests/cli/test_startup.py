import subprocess
import sys

from tests.support import small

SCRIPT = """
import sys
from cfaccess.cli import main
try:
    main()
finally:
    print(*sys.modules)
"""
UNNEEDED = {
    *(
        "cfaccess.study",
        "cfaccess.testing",
        "cfaccess.snapshot",
        "cfaccess.report.pages.page",
        "filelock",
        "h5py",
    ),
    *("jinja2", "matplotlib.pyplot", "openpyxl", "scipy.cluster", "scipy.io", "scipy.stats"),
}


def test_a_plain_run_imports_nothing_that_only_other_work_needs(tmp_path):
    (tmp_path / "mine.toml").write_text(small().to_toml())
    command = [sys.executable, "-c", SCRIPT, "run", tmp_path / "mine.toml", "--out", tmp_path / "run"]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    imported = set(output.splitlines()[-1].split())
    assert "matplotlib.figure" in imported
    assert not imported & UNNEEDED
