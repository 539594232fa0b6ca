"""The tests must pass with the lowest versions that pyproject.toml allows.

    python validation/lowest_versions.py [ARGUMENTS FOR PYTEST]

The last commit is copied to a scratch folder, and uv installs it there with every direct dependency at its lower
bound. A bound that cannot be installed together with the others counts as a failure too. Run this on the oldest
Python that cfaccess supports, since old releases have no wheels for newer ones. It needs git and a package index.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parent.parent
UV = (sys.executable, "-m", "uv", "--quiet")
OLDEST_PYTHON = (3, 11)


def install(copy: Path) -> Path:
    """Install the copy in an environment of its own, and return that environment's Python."""
    python = copy / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    lowest = ("--resolution", "lowest-direct", "--only-binary", ":all:", "--compile-bytecode")
    project = ("--requirement", "pyproject.toml", "--extra", "test")
    for step in (
        ("venv", "--python", sys.executable, ".venv"),
        ("pip", "install", "--python", python, *lowest, *project),
        ("pip", "install", "--python", python, "--no-deps", "--editable", "."),
    ):
        subprocess.run([*UV, *step], cwd=copy, check=True)
    return python


def bounds_are_installed(copy: Path, python: Path) -> bool:
    """Print each lower bound beside the version that was installed, and tell whether all agree."""
    listing = subprocess.check_output([*UV[:-1], "pip", "list", "--python", python, "--format", "json"])
    installed = {canonicalize_name(row["name"]): Version(row["version"]) for row in json.loads(listing)}
    project = tomllib.loads((copy / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    agree = True
    extras = project["optional-dependencies"]
    for wanted in map(Requirement, [*project["dependencies"], *extras["cluster"], *extras["learning"]]):
        version = installed[canonicalize_name(wanted.name)]
        is_bound = any(Version(bound.version) == version for bound in wanted.specifier)
        print(f"{wanted!s:32} {version}{'' if is_bound else '   raise the bound to this'}", flush=True)
        agree &= is_bound
    return agree


def main() -> int:
    """Return 0 if every bound can be installed and the tests pass."""
    if sys.version_info[:2] != OLDEST_PYTHON:
        print("Skipped: the lowest versions are checked on Python {}.{}.".format(*OLDEST_PYTHON))
        return 0
    with tempfile.TemporaryDirectory(prefix="cfaccess-lowest-") as scratch:
        copy = Path(scratch, "cfaccess")
        subprocess.run(["git", "clone", "--quiet", ROOT, copy], check=True)
        python = install(copy)
        agree = bounds_are_installed(copy, python)
        tests = subprocess.run([python, "-m", "pytest", "-q", *sys.argv[1:]], cwd=copy, check=False)
    return tests.returncode or int(not agree)


if __name__ == "__main__":
    sys.exit(main())
