"""Check the laws on seeded scenarios.

    python -m validation.laws [--first 0] [--count 1000] [--only LAW_OR_CHECK ...] [--shrink]

A failure is printed with its seed and its scenario, so `--first SEED --count 1` repeats it.
"""

import argparse
import sys
import time
from collections import Counter

import tomli_w

from cfaccess import InputError
from validation.laws import LAWS, Check, checks_of
from validation.laws.scenarios import Changes, build, draw, tables
from validation.randomised.checks import verdict


def shrink(changes: Changes, check: Check, fault: str) -> tuple[Changes, str]:
    """Return the changes without those that a check does not need to fail in the same way, and its fault."""
    outages = [event["fail"] for event in changes["events"] if "fail" in event]
    for unneeded in [*outages, *changes]:
        fewer = {key: value for key, value in changes.items() if key != unneeded or key in ("seed", "events")}
        fewer["events"] = [event for event in changes["events"] if unneeded not in event.values()]
        try:
            outcome = verdict(check, build(fewer))
        except InputError:
            continue
        if isinstance(outcome, str) and outcome.split()[:2] == fault.split()[:2]:
            changes, fault = fewer, outcome
    return changes, fault


def main() -> int:
    """Print the failures and a tally, and return the number of failures."""
    checks = [f"{law}.{check.__name__}" for law, own in LAWS.items() for check in own]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000, help="the number of seeds")
    names = sorted({part for name in checks for part in name.split(".")})
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="NAME", help="laws or checks"
    )
    parser.add_argument("--shrink", action="store_true", help="leave out what a failure does not need")
    arguments = parser.parse_args()
    checks = [name for name in checks if set(name.split(".")) & set(arguments.only)]

    passed: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    spent_s = dict.fromkeys(checks, 0.0)
    for seed in range(arguments.first, arguments.first + arguments.count):
        changes = draw(seed)
        scenario = build(changes)
        for name, check in checks_of(seed).items():
            if name not in checks:
                continue
            start_s = time.process_time()
            outcome = verdict(check, scenario)
            spent_s[name] += time.process_time() - start_s
            if isinstance(outcome, str):
                failed[name] += 1
                shown, fault = shrink(changes, check, outcome) if arguments.shrink else (changes, outcome)
                print(f"# Seed {seed} fails {name}: {fault}\n{tomli_w.dumps(tables(shown))}", flush=True)
            else:
                passed[name] += outcome
        if (seed + 1) % 100 == 0:
            print(f"# The seeds up to {seed} are done.", flush=True)
    print("passed  failed  seconds")
    for name in checks:
        print(f"{passed[name]:6d}  {failed[name]:6d}  {spent_s[name]:7.1f}  {name}")
    return failed.total()


if __name__ == "__main__":
    sys.exit(bool(main()))
