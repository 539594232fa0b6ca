"""Check the paper's results over 200 drops, and exit with 1 on a miss.

Run `python validation/paper.py`, which takes some minutes. To check the tables that
`cfaccess reproduce --out DIR` has already written, add `--tables DIR`.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from cfaccess.study.paper import measure

Checks = Iterator[tuple[bool, str]]


def check_pilots(table: pd.DataFrame) -> Checks:
    """Four schemes are within 5% of the published values, and `refined` is no worse than User-Group."""
    for row in table[table.scheme.isin(["user-group", "scalable", "ib-km", "random"])].itertuples():
        error = row.se_p5 / row.se_p5_published - 1
        text = (
            f"{row.scheme}, K = {row.ues}: {row.se_p5:.3f} against {row.se_p5_published:.2f} ({error:+.1%})"
        )
        yield abs(error) <= 0.05, text
    for row in table[table.scheme == "refined"].itertuples():
        interval = f"{row.se_p5_gain_low:+.1%} to {row.se_p5_gain_high:+.1%}"
        yield (
            row.se_p5_gain >= 0,
            f"refined, K = {row.ues}: {row.se_p5_gain:+.1%} over User-Group ({interval})",
        )


def check_decoding(table: pd.DataFrame) -> Checks:
    """P-LSFD loses under 2% against LSFD."""
    for row in table[table.decoding == "p-lsfd"].itertuples():
        yield row.se_p5_gain > -0.02, f"K = {row.ues}: P-LSFD loses {-row.se_p5_gain:.2%}"


def check_delta(table: pd.DataFrame) -> Checks:
    """The mean δ is within 0.04 of the paper's table."""
    for row in table.itertuples():
        text = f"L = {row.aps}, {row.pilots} pilots: {row.delta:.3f} against {row.delta_published:.2f}"
        yield abs(row.delta - row.delta_published) <= 0.04, text


def check_power(table: pd.DataFrame) -> Checks:
    """A larger θ narrows the spread of SE, and a smaller one raises the mean."""
    for scheme, rows in table.sort_values("theta").groupby("scheme"):
        for column in ("se_spread", "se_mean"):
            values = ", ".join(f"{value:.2f}" for value in rows[column])
            yield rows[column].is_monotonic_decreasing, f"{scheme}: {column} falls as theta rises: {values}"


CHECKS = {"pilots": check_pilots, "decoding": check_decoding, "delta": check_delta, "power": check_power}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=Path, help="folder of tables to check, in place of a new run")
    parser.add_argument("--drops", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    misses = 0
    for name, check in CHECKS.items():
        if options.tables:
            table = pd.read_csv(options.tables / f"{name}.csv")
        else:
            table = measure(name, options.drops, options.seed, options.jobs).table
        for passed, text in check(table):
            print(f"{'ok  ' if passed else 'MISS'} {name}: {text}", flush=True)
            misses += not passed
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
