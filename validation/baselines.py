"""All pilot schemes and power rules on the same drops of the paper's network. Prints the table of docs/baselines.md."""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cfaccess import plugins, snapshot
from cfaccess.study.statistics import fifth_percentile, paired_gain

PAPER = ("user-group", "fractional", 1.0)
POWERS = [("fractional", 0.5), ("local-fractional", 1.0), ("local-fractional", 0.5), ("max-min", None)]
CASES = [
    *((scheme, *PAPER[1:]) for scheme in plugins.BUILT_IN["pilot_scheme"] if scheme != "switch"),
    *((PAPER[0], *rule) for rule in [("fractional", 0.0), *POWERS]),
]


def rows(ues: int, drops: int, seed: int) -> Iterator[str]:
    """Yield each case's 95%-likely SE, its paired gain over the paper's choice, and its mean SE."""
    se = defaultdict(list)
    for replication in range(drops):
        drop = snapshot.draw(ues=ues, seed=seed, replication=replication).select_aps()
        for scheme, rule, theta in CASES:
            decided = drop.assign_pilots(scheme).set_powers(rule, theta=theta)
            se[scheme, rule, theta].append(decided.spectral_efficiency())
    for case in CASES:
        gain, pooled = paired_gain(se[case], se[PAPER], fifth_percentile), np.array(se[case])
        change = "" if case == PAPER else f"{gain.value:+.1%} ({gain.low:+.1%} to {gain.high:+.1%})"
        yield f"{np.percentile(pooled, 5):.2f} | {change.replace('-', '−')} | {pooled.mean():.2f}"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ues", type=int, nargs="+", default=[50, 100])
    parser.add_argument("--drops", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    heads = [f"K = {ues}: 95%-likely | Gain | Mean" for ues in options.ues]
    print(f"| Pilots | Powers | {' | '.join(heads)} |\n" + "|---" * (2 + 3 * len(heads)) + "|")
    columns = [rows(ues, options.drops, options.seed) for ues in options.ues]
    for (scheme, rule, theta), *cells in zip(CASES, *columns, strict=True):
        exponent = "" if theta is None else f", θ = {theta:g}"
        print(f"| `{scheme}` | `{rule}`{exponent} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
