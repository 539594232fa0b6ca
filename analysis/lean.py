"""`lean` against the paper's stack: the headline, the part of each idea, and other conditions.

`lean` was tuned on the seeds 101 to 103, and these runs use the seed 2026. The script prints Markdown tables.
"""

import math
import sys

from common import OUT

import cfaccess
from cfaccess.plugins import find_policy

LEAN = {"access.policy": "lean", **find_policy("lean").settings}
# The use-and-then-forget SE does not depend on how often it is sampled, so long blocks only save time.
PAPER = cfaccess.Scenario.load("paper", {"seed": 2026, "radio.block_s": 0.01})
SHORT = PAPER.replace({"duration_s": 4.0, "warmup_s": 0.5, "phy.instant": False, "phy.samples": 128})
FIGURES = {
    "se.p5": ("95%-likely SE", 1),
    "se.mean": ("Mean SE", 1),
    "never_served_probability": ("Never served (%)", 100),
    "fronthaul.mean_data_bps": ("Fronthaul data (Gb/s)", 1e-9),
    "air_messages_per_arrival": ("Air messages per arrival", 1),
    "fronthaul.control_bytes": ("Control and statistics (MB)", 1e-6),
    "access_delay_s.mean": ("Access delay (ms)", 1e3),
}
IDEAS = {
    "one request": ("access.policy",),
    "refined pilots": ("cpu.pilot_scheme",),
    "rare pilot changes": ("cpu.assignment", "cpu.full_interval_s"),
    "local powers": ("cpu.power_rule", "cpu.theta", "cpu.dead_band_db"),
    "few forwarded": ("fronthaul.min_share",),
    "few bits": ("fronthaul.bits_per_value", "fronthaul.statistics_bits", "fronthaul.quantise"),
}
CONDITIONS = {
    "overload": {
        "network.aps": 36,
        "network.side_m": 300.0,
        "traffic.initial_ues": 180,
        "traffic.rate_per_s": 36.0,
        "duration_s": 2.0,
    },
    "light load": {"traffic.initial_ues": 10, "traffic.rate_per_s": 2.0},
    "walking": {"mobility.model": "random-direction", "mobility.speed_mps": 1.5, "duration_s": 2.0},
    "driving": {"mobility.model": "random-direction", "mobility.speed_mps": 15.0, "duration_s": 2.0},
    "loss": {"air.loss": 0.1, "fronthaul.loss": 0.01},
    "random APs": {"network.layout": "random"},
    "1,024 APs": {
        "network.aps": 1024,
        "network.side_m": 1600.0,
        "traffic.initial_ues": 512,
        "traffic.rate_per_s": 102.4,
        "duration_s": 0.8,
    },
    "umi": {"channel.model": "umi", "channel.fading": "rician"},
}


def rows(name: str, scenario: cfaccess.Scenario, entrants: dict, replications: int) -> dict[str, list[str]]:
    """Return each entrant's figures, with its paired change in per cent from the first."""
    folder = OUT / f"lean-{''.join(filter(str.isalnum, name))}"
    result = cfaccess.compare(scenario, {"paper": {}, **entrants}, folder, replications=replications)
    if len(result.failures):
        raise SystemExit(result.failures["error"].iloc[0])
    cells: dict[str, list[str]] = {}
    for metric, (_, factor) in FIGURES.items():
        table = result.metric(metric)
        base = table["mean"].iloc[0]
        for row in table.itertuples():
            text = (
                f"{row.mean * factor:#.3g}".rstrip(".")
                if row.mean * factor < 1000
                else f"{row.mean * factor:,.0f}"
            )
            if row.entrant != "paper" and base and not math.isnan(row.diff):
                text += f" ({100 * row.diff / base:+.1f} ± {100 * (row.diff_ci_high - row.diff) / base:.1f}%)"
            cells.setdefault(row.entrant, []).append(text)
    return cells


def show(cells: dict[str, list[str]]) -> None:
    """Print a table."""
    lines = [["", *(label for label, _ in FIGURES.values())], ["---", *["--:"] * len(FIGURES)]]
    print(
        *(f"| {' | '.join(line)} |" for line in [*lines, *([name, *row] for name, row in cells.items())]),
        "",
        sep="\n",
        flush=True,
    )


def headline() -> None:
    """The two bundled scenarios."""
    show(rows("headline", PAPER, {"lean": LEAN}, 16))


def ideas() -> None:
    """Each entrant adds one idea to those above it."""
    steps, changes = {}, {}
    for idea, keys in IDEAS.items():
        steps[f"+ {idea}"] = changes = changes | {key: LEAN[key] for key in keys}
    show(rows("ideas", SHORT, steps, 6))


def conditions() -> None:
    """Conditions for which `lean` was not tuned."""
    cells = {}
    for name, changes in CONDITIONS.items():
        pair = rows(name, SHORT.replace(changes), {"lean": LEAN}, 3 if "1,024" in name else 5)
        cells |= {f"{name}, `{entrant}`": row for entrant, row in pair.items()}
    show(cells)


if __name__ == "__main__":
    for part in (headline, ideas, conditions):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
