"""Random valid scenarios, drawn from the settings' schema, must run soundly.

    python validation/random_scenarios.py [COUNT=1000] [FIRST=0]

The checks are in validation/randomised/checks.py. A failure is printed with its seed, and with its scenario as
TOML after every change that the failure does not need has been taken out. Its input files are kept.
"""

import multiprocessing
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tomli_w

sys.path.insert(0, str(Path(__file__).parents[1]))

from cfaccess import InputError
from validation.randomised.checks import CHECKS, Case, Check, runs, verdict
from validation.randomised.generator import USUAL, Changes, build, draw


def examine(seed: int, folder: Path) -> tuple[list[str], list[str]]:
    """Return the names of the checks that a seed's scenario passed, and a report of each that it failed."""
    changes = draw(seed, folder)
    case, passed, failures = Case(build(changes)), [], []
    for check in CHECKS:
        outcome = verdict(check, case)
        if isinstance(outcome, str):
            small, fault = shrink(changes, check, outcome)
            failures.append(f"# Seed {seed} fails {check.__name__}: {fault}\n{as_toml(small)}")
            if check is runs:
                break
        elif outcome:
            passed.append(check.__name__)
    return passed, failures


def shrink(changes: Changes, check: Check, fault: str) -> tuple[Changes, str]:
    """Return fewer changes with which a check still raises the same kind of error, and that error's text."""
    size = max(1, len(changes) // 2)
    while size:
        for fewer in _smaller(changes, size):
            try:
                outcome = verdict(check, Case(build(fewer)))
            except InputError:
                continue
            if isinstance(outcome, str) and outcome.partition(":")[0] == fault.partition(":")[0]:
                changes, fault = fewer, outcome
                break
        else:
            size //= 2
    return changes, fault


def _smaller(changes: Changes, size: int) -> Iterator[Changes]:
    keys, events = list(changes), changes.get("events", [])
    for first in range(0, len(keys), size):
        yield {key: changes[key] for key in keys[:first] + keys[first + size :]}
    for index in range(len(events) if size == 1 else 0):
        yield changes | {"events": events[:index] + events[index + 1 :]}


def as_toml(changes: Changes) -> str:
    """Return the scenario file of some changes."""
    tables: Changes = {}
    for key, value in (USUAL | changes).items():
        *sections, name = key.split(".")
        table = tables
        for section in sections:
            table = table.setdefault(section, {})
        table[name] = value
    return tomli_w.dumps(tables)


def _examine_in_new_folder(seed: int) -> tuple[list[str], list[str]]:
    folder = Path(tempfile.mkdtemp(prefix=f"cfaccess-seed-{seed}-"))
    passed, failures = examine(seed, folder)
    if not any(folder.name in failure for failure in failures):
        shutil.rmtree(folder)
    return passed, failures


def main(count: int = 1000, first: int = 0) -> int:
    """Check the seeds on all cores, print the failures and the tally, and return the number of failures."""
    tally: Counter[str] = Counter()
    failed = 0
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for passed, failures in pool.map(_examine_in_new_folder, range(first, first + count)):
            tally.update(passed)
            failed += len(failures)
            for failure in failures:
                print(failure, flush=True)
    for check in CHECKS:
        print(f"{tally[check.__name__]:6d}  {check.__doc__}")
    print(f"{failed:6d}  failures in {count} scenarios")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
