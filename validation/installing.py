"""cfaccess installs without a compiler, and the README's two commands work on the Pythons that it names.

    python -m validation.installing [wheels] [demo] [test]

`wheels` resolves the dependencies for Linux, Windows and both kinds of Mac, on every such Python. Taking wheels alone
must give the same versions as a plain install, which would otherwise have to compile one. uv does this and not
`pip download --only-binary :all:`, since pip evaluates environment markers for the machine that it runs on.

`demo` and `test` run `make demo` and `make test` in a fresh clone of the last commit, on the oldest and the newest
Python. Both must be on the PATH under names such as `python3.11`; conda-forge has them. All three need a package index.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PARTS = ("wheels", "demo", "test")
INTEL_MAC = "x86_64-apple-darwin"
PLATFORMS = ("x86_64-manylinux_2_28", "x86_64-pc-windows-msvc", "aarch64-apple-darwin", INTEL_MAC)


def named_pythons(platform: str = "") -> list[str]:
    """Return the versions of Python that the README names for a platform, the oldest first."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    named = re.search(r"Python 3\.(\d+) to 3\.(\d+) \(on an Intel Mac, to 3\.(\d+)\)", readme)
    oldest, newest, on_intel_mac = map(int, named.groups())
    last = on_intel_mac if platform == INTEL_MAC else newest
    return [f"3.{minor}" for minor in range(oldest, last + 1)]


def resolved(platform: str, python: str, *options: str) -> set[str]:
    """Return the pinned dependencies on a platform."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--quiet", "--no-header"]
    command += ["--no-annotate", "--python", sys.executable, "--python-platform", platform]
    command += ["--python-version", python, *options]
    return set(subprocess.check_output(command, cwd=ROOT, text=True).split())


def has_wheels(platform: str, python: str) -> bool:
    """Print and tell whether every dependency that a plain install takes has a wheel."""
    wanted = resolved(platform, python)
    lacking = sorted(wanted - resolved(platform, python, "--only-binary", ":all:"))
    verdict = f"no wheel of {', '.join(lacking)}" if lacking else f"{len(wanted)} wheels"
    print(f"{platform:24} Python {python}: {verdict}", flush=True)
    return not lacking


def makes(python: str, targets: list[str]) -> bool:
    """Print and tell whether `make` succeeds with these targets in a fresh clone."""
    program = shutil.which(f"python{python}")
    if program is None:
        print(f"python{python} is not on the PATH.")
        return False
    with tempfile.TemporaryDirectory(prefix="cfaccess-install-") as clone:
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        works = (
            subprocess.run(["make", f"PYTHON={program}", *targets], cwd=clone, check=False).returncode == 0
        )
        if "demo" in targets:
            works = works and Path(clone, "out", "demo", "report.html").is_file()
    print(f"Python {python}: make {' '.join(targets)} {'works' if works else 'fails'}", flush=True)
    return works


def main(parts: list[str]) -> int:
    """Return the number of failures."""
    results = []
    if "wheels" in parts:
        results += [
            has_wheels(platform, python) for platform in PLATFORMS for python in named_pythons(platform)
        ]
    if targets := [part for part in parts if part != "wheels"]:
        oldest, *_, newest = named_pythons()
        results += [makes(oldest, targets), makes(newest, targets)]
    return results.count(False)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1:] or list(PARTS)))
