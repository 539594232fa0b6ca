"""The league of all shipped policies under `realistic`, in a static, a moving and an overloaded network.

It prints Markdown tables. Each network's folder is resumed or extended, and holds its page, report.html.
"""

import argparse
import tempfile
from pathlib import Path

import cfaccess
from cfaccess.plugins import BUILT_IN
from cfaccess.report.pages.standings import footnotes, standings

# 36 APs and 18 UEs have the densities of the paper's 100 APs and 50 UEs on 500 m by 500 m.
SCENARIO = cfaccess.Scenario.load(
    "realistic",
    {
        "network.aps": 36,
        "network.side_m": 300.0,
        "traffic.initial_ues": 18,
        "traffic.rate_per_s": 3.6,
        "warmup_s": 1.0,
        "phy.instant": False,
        "phy.samples": 128,
    },
)
NETWORKS = {
    "static": {"mobility": {}, "phy.aging": False, "access.measure_interval_s": 0.1},
    "moving": {},
    "overloaded": {"traffic.initial_ues": 108, "traffic.rate_per_s": 21.6},
}
MARKS = {"better": " ▲", "worse": " ▼"}


def markdown(result: cfaccess.SweepResult) -> str:
    """Return a table with a row for each criterion and a column for each policy."""
    table = standings(result)
    rows = [["", *(f"`{name}`" for name in table)], ["---", *["--:"] * len(table)]]
    for base, *others in zip(*table.values(), strict=True):
        cells = [cell.difference + MARKS.get(cell.verdict, "") for cell in others]
        rows.append([base.label, base.mean, *cells])
    legend = "The first column holds means, and the others differences from it. ▲ is better, and ▼ is worse."
    brought = [f"`{name}`: {' '.join(notes[1:])}" for name, notes in result.entrants.items() if notes[1:]]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([*lines, "", legend, *footnotes(result), *brought])


def main() -> None:
    """Run what is missing of the league, and print it."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    folder = Path(tempfile.gettempdir(), "cfaccess-league")
    parser.add_argument("--out", type=Path, default=folder, help="where the sweep folders go")
    parser.add_argument("--replications", type=int, default=6, help="runs of each policy in each network")
    parser.add_argument("--duration", type=float, default=4.0, help="simulated seconds, with 1 s of warm-up")
    parser.add_argument("--workers", type=int, help="processes; if not given, one for each core")
    parser.add_argument(
        "--networks", nargs="+", choices=NETWORKS, default=list(NETWORKS), help="which to run"
    )
    parser.add_argument("--against", default=BUILT_IN["policy"][0], help="the baseline")
    options = parser.parse_args()
    for name in options.networks:
        result = cfaccess.compare(
            SCENARIO.replace({**NETWORKS[name], "duration_s": options.duration}),
            BUILT_IN["policy"],
            options.out / name,
            against=options.against,
            replications=options.replications,
            jobs=options.workers,
        )
        cfaccess.report.write_report(options.out / name)
        if len(result.failures):
            raise SystemExit(result.failures["error"].iloc[0])
        print(f"\n### {name.capitalize()}\n\n{markdown(result)}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except cfaccess.InputError as error:
        raise SystemExit(f"Error: {error}") from None
