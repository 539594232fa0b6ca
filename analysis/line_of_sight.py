"""The paper's ranking of pilot schemes, and `lean`, under 3GPP's street canyon with line of sight."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from common import save

import cfaccess
from cfaccess import snapshot
from cfaccess.plugins import find_policy
from cfaccess.report import style
from cfaccess.study.statistics import fifth_percentile, paired_gain

PAPER = cfaccess.Scenario(seed=2026, phy={"samples": 192})
CHANNELS = {"paper": PAPER, "umi, Rician": PAPER.replace(channel={"model": "umi", "fading": "rician"})}
SCHEMES = {
    **{name: {"cpu.pilot_scheme": name} for name in ("user-group", "ib-km", "gb-km", "random", "refined")},
    "scalable": {"access.policy": "scalable"},
    "user-group, θ = 0.45": {"cpu.theta": 0.45},
    "lean": {"access.policy": "lean", **find_policy("lean").settings},
}
UES, DROPS = 100, 40


def measure(scenario: cfaccess.Scenario) -> dict[str, list[np.ndarray]]:
    """Return each scheme's SE in every drop."""
    se = defaultdict(list)
    for replication in range(DROPS):
        drawn = snapshot.draw(scenario, ues=UES, replication=replication)
        for name, changes in SCHEMES.items():
            drop = replace(drawn, scenario=drawn.scenario.replace(changes)).select_aps()
            drop = drop.assign_pilots() if drop.pilot is None else drop
            se[name].append(drop.set_powers().spectral_efficiency())
    return se


if __name__ == "__main__":
    with style.figure(columns=2) as (figure, axes):
        for ax, (channel, scenario) in zip(axes, CHANNELS.items(), strict=True):
            se = measure(scenario)
            gains = [paired_gain(each, se["user-group"], fifth_percentile) for each in se.values()]
            value, low, high = 100 * np.array([(gain.value, gain.low, gain.high) for gain in gains]).T
            ax.errorbar(value, list(se), xerr=np.abs([value - low, high - value]), fmt="o")
            ax.axvline(0, color="grey", linewidth=0.8)
            ax.set(title=channel, xlabel="95%-likely SE against User-Group (%)")
            ax.invert_yaxis()
            print(f"\n{channel}")
            for (name, values), *gain in zip(se.items(), value, low, high, strict=True):
                change = "{:+.1f}% ({:+.1f} to {:+.1f})".format(*gain)
                print(f"{name:22} {np.percentile(values, 5):.2f}  {change:26} mean {np.mean(values):.2f}")
    save(figure, "line-of-sight")
