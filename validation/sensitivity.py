"""Checks that `compare --sensitivity` finds two settings that are known to decide a verdict, and confirms a third.

Give a folder to keep the runs in, and to resume from.
"""

import sys
import warnings
from pathlib import Path

import cfaccess
from cfaccess.report.sensitivity import findings
from cfaccess.results.metrics import METRICS

CLAIMS = [
    ("lean", "access_delay_s.mean", "better", {"cpu.update_interval_s"}),
    ("cellular", "throughput_bps.mean", "worse", {"phy.combining"}),
    ("lean", "air_bytes_per_s", "better", set()),
]
"""An entrant, a figure, its verdict against Algorithm 1, and the keys that this depends on."""


def main(folder: str | None) -> int:
    """Print each claim under every variation, and return the number of those that come out otherwise."""
    scenario = cfaccess.Scenario.load(Path(__file__).with_suffix(".toml"))
    entrants = ["competitive", "lean", "cellular"]
    result = cfaccess.compare(scenario, entrants, folder, settings_of="lean", sensitivity=True, jobs=1)
    faults = 0
    for entrant, metric, verdict, keys in CLAIMS:
        (finding,) = findings(result, [row for row in METRICS if row.name == metric])[entrant]
        found = {case.key for case in finding.varied if not case.holds}
        is_right = finding.given.verdict == verdict and found == keys
        faults += not is_right
        print(f"{'ok' if is_right else 'WRONG'}: {metric} of {entrant} {finding.conclusion}")
        for case in (finding.given, *finding.varied):
            print(f"    {case.name:32}{case.change:28}{case.verdict}")
    return faults


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    sys.exit(main(sys.argv[1] if sys.argv[1:] else None))
