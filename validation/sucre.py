"""Strongest-user collision resolution against the programs that its authors published.

    python validation/sucre.py

One site is the experiment of Figure 10 in Björnson et al. (IEEE Trans. Wireless Commun., 2017), without interference.
The expected values come from a separate program of that experiment over 20,000 blocks. It agrees with the authors'
(emilbjornson/sucre-protocol, a0569be) once that records the attempts of the admitted UE.

The cell-free experiment is that of Croisfelt et al. (arXiv 2107.10294). The expected values come from 2,000 blocks of
their program (victorcroisfelt/cf-ra-spatial-separability, c491204), with the UEs that are backing off left out.
That program admits more UEs than cfaccess, as `as_published` shows. With its rules, our attempts are within 3% of its,
but at the highest load the share that gives up is lower by 0.024.
"""

import math
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import cfaccess
from cfaccess.algorithms.sucre import Sucre, alone, gaussian

# By resolution and number of idle UEs: the mean attempts, and the share that gave up.
ONE_SITE = {
    "sucre": {2000: (1.121, 0), 5000: (1.440, 0.0002), 8000: (2.431, 0.033), 10_000: (5.574, 0.390)},
    "none": {2000: (1.315, 0), 5000: (9.627, 0.920), 8000: (9.981, 0.996), 10_000: (9.997, 0.999)},
}
ONE_SITE["sucre"][12_000], ONE_SITE["none"][12_000] = (7.508, 0.655), (9.999, 1.0)
CELL_FREE = {
    "sucre": {2000: (1.261, 0), 5000: (1.643, 0.001), 10_000: (6.635, 0.468)},
    "none": {5000: (1.013, 0), 20_000: (1.083, 0), 40_000: (1.373, 0)},
}
LIVE_BLOCKS = {"sucre": {2000: 2000, 5000: 2000, 12_000: 400}, "none": {2000: 3000, 8000: 200}}
ANSWERING_APS = {2000: 4, 5000: 5, 10_000: 6}

ACTIVATION, BLOCK_S = 0.001, 0.005
STAY_BLOCKS = 50  # Ten attempts all but never take longer.
RETRIES = {"retry_probability": 0.5, "response_window_s": 0.004, "setup_s": 0.0, "grants": 1000}


def one_site(resolution: str) -> cfaccess.Scenario:
    """Return the settings of one site. Its gains include the power, which is the same in both directions."""
    own = {"ap_power_mw": 1.0, "bias": -0.1} if resolution == "sucre" else {"missed_detections": False}
    return cfaccess.Scenario(
        network={"antennas": 100},
        radio={"pilot_power_mw": 1.0},
        access={"random_access": True},
        random_access={"resolution": resolution, "preambles": 10, **RETRIES, **own},
    )


def cell_free(resolution: str, idle_ues: int) -> cfaccess.Scenario:
    """Return the settings of 64 APs. The baseline's preambles reach the same APs as SUCRe's."""
    scenario = cfaccess.Scenario(
        network={"antennas": 8},
        access={"random_access": True},
        random_access={"resolution": resolution, "preambles": 5, **RETRIES},
    )
    if resolution == "sucre":
        return scenario.replace({"random_access.answering_aps": ANSWERING_APS[idle_ues]})
    reach = {"random_access.reach_db": math.inf, "access.min_gain_db": -10 * math.log10(200 / 64)}
    return scenario.replace({**reach, "random_access.missed_detections": False})


def hexagon_gains(ues: int, rng: np.random.Generator) -> np.ndarray:
    """Return the (ues, 1) gains in a cell of radius 250 m, whose site is stronger than its six neighbours."""
    sites = np.append(0, 250 * math.sqrt(3) * np.exp(1j * math.pi * (np.arange(6) / 3 + 1 / 6)))
    distance_m = np.abs(rng.uniform(-250, 250, (2 * ues + 100, 2)).view(complex) - sites)
    distance_m = distance_m[(distance_m.argmin(axis=1) == 0) & (distance_m[:, 0] >= 25)][:ues]
    gain_db, redraw = np.empty((ues, 7)), np.arange(ues)
    while len(redraw):
        gain_db[redraw] = 91.12 - 38 * np.log10(distance_m[redraw]) + rng.normal(0, 10, (len(redraw), 7))
        redraw = redraw[gain_db[redraw].argmax(axis=1) != 0]
    return 10 ** (gain_db[:, :1] / 10)


def grid_gains(ues: int, rng: np.random.Generator) -> np.ndarray:
    """Return the (ues, 64) gains to a grid of APs in a square of 400 m."""
    line_m = np.arange(25, 400, 50)
    distance_m = np.abs(rng.uniform(0, 400, (ues, 2)).view(complex) - (line_m + 1j * line_m[:, None]).ravel())
    return 10**6.35 * np.hypot(distance_m, 10) ** -3.67


def unresolved(rule, gain, preamble, rng):
    """Admit the UEs that are alone on their preamble at a nearby AP."""
    return alone(rule.nearby(gain), preamble)


def as_published(rule, gain, preamble, rng):
    """Admit a lone repeater; where several repeat, any first sender that is alone at an answering AP."""
    near, answers = rule.nearby(gain), rule.answer(gain, preamble, rng)
    z = answers.signal.sum(axis=1) + gaussian(rng, (len(gain),))
    mean_norm = math.gamma(rule.antennas + 0.5) / math.gamma(rule.antennas)
    repeats = rule.repeats(z * mean_norm / math.sqrt(rule.antennas), gain * near)  # It takes √N for the norm.
    repeaters = np.bincount(preamble, repeats)[preamble]
    return np.where(repeaters > 1, alone(near & answers.answering, preamble), repeats)


def static(scenario, gains, idle_ues, blocks, admit=None, seed=1):
    """Return the mean attempts and the share that gave up, from the pure functions alone."""
    rng, rule, settings = np.random.default_rng(seed), Sucre.of(scenario), scenario.random_access
    admit = admit or (Sucre.resolve if settings.resolution == "sucre" else unresolved)
    ends = np.cumsum(rng.binomial(idle_ues, ACTIVATION, blocks))
    gain = gains(ends[-1], rng)
    attempts, admitted = np.zeros(ends[-1], int), np.zeros(ends[-1], bool)
    waiting = np.arange(0)
    for new in np.split(np.arange(ends[-1]), ends[:-1]):
        senders = np.append(new, waiting[rng.random(len(waiting)) < settings.retry_probability])
        attempts[senders] += 1
        admitted[senders] = admit(rule, gain[senders], rng.integers(rule.preambles, size=len(senders)), rng)
        waiting = np.append(waiting, new)
        waiting = waiting[~admitted[waiting] & (attempts[waiting] < settings.attempts)]
    return np.delete(attempts, waiting).mean(), 1 - np.delete(admitted, waiting).mean()


def live(scenario, gains, idle_ues, blocks, warmup_blocks=100, seed=1):
    """Return the same from the simulator."""
    rng = np.random.default_rng(seed)
    blocks += warmup_blocks + STAY_BLOCKS
    arrival_s = BLOCK_S * (0.5 + np.repeat(np.arange(blocks), rng.binomial(idle_ues, ACTIVATION, blocks)))
    with tempfile.TemporaryDirectory() as name:
        gains_file, arrivals_file = Path(name, "gains.npz"), Path(name, "arrivals.csv")
        np.savez(gains_file, gain_db=10 * np.log10(gains(len(arrival_s), rng).T))
        stays = np.column_stack([arrival_s, np.full(len(arrival_s), STAY_BLOCKS * BLOCK_S)])
        np.savetxt(arrivals_file, stays, "%.4f", ",", header="arrival_s,holding_s", comments="")
        changes = {"channel.gains_file": gains_file, "traffic.arrivals_file": arrivals_file, "seed": seed}
        changes |= {"duration_s": blocks * BLOCK_S, "warmup_s": warmup_blocks * BLOCK_S, "phy.enabled": False}
        # What follows the admission does not matter here, and is made cheap.
        changes |= {"access.policy": "strongest-n", "access.aps_per_ue": 1, "cpu.update_interval_s": 1.0}
        changes |= {"record.messages": 0, "record.events": 0}
        result = cfaccess.run(scenario.replace(changes), threads=1)
    ues = result.ues  # The last arrivals are left out, since only the lucky among them have finished.
    ues = ues[ues.arrival_s.between(warmup_blocks * BLOCK_S, (blocks - STAY_BLOCKS) * BLOCK_S)]
    return ues.preambles.mean(), ues.random_access_delay_s.isna().mean()


def agrees(ours: tuple[float, float], expected: tuple[float, float]) -> bool:
    """Return whether the attempts are within 3%, and the failures within 0.02."""
    return abs(ours[0] / expected[0] - 1) <= 0.03 and abs(ours[1] - expected[1]) <= 0.02


def show(label: str, ours: tuple[float, float], expected: tuple[float, float], judged: bool = True) -> bool:
    """Print one point, and return whether it is a miss."""
    miss = judged and not agrees(ours, expected)
    figures = f"attempts {ours[0]:6.3f} ({expected[0]:.3f})  gave up {ours[1]:.3f} ({expected[1]:.3f})"
    print(f"  {label:38}{figures}{'  MISS' if miss else ''}", flush=True)
    return miss


def main() -> int:
    """Print each point with the expected values in brackets, and return the number of misses at one site."""
    misses = 0
    for resolution, points in ONE_SITE.items():
        print(f"One site, resolution = {resolution}")
        for idle_ues, expected in points.items():
            point = one_site(resolution), hexagon_gains, idle_ues
            misses += show(f"{idle_ues:6} static, 20000 blocks", static(*point, 20_000), expected)
            if blocks := LIVE_BLOCKS[resolution].get(idle_ues):
                misses += show(f"{idle_ues:6} live, {blocks} blocks", live(*point, blocks), expected)
    for resolution, points in CELL_FREE.items():
        print(f"Cell-free, resolution = {resolution}; for comparison only")
        for idle_ues, expected in points.items():
            point = cell_free(resolution, idle_ues), grid_gains, idle_ues
            compare = partial(show, expected=expected, judged=False)
            compare(f"{idle_ues:6} static, 2000 blocks", static(*point, 2000))
            if resolution == "sucre":
                compare(f"{idle_ues:6} static, admitted as published", static(*point, 2000, as_published))
            if idle_ues == 5000:
                compare(f"{idle_ues:6} live, 1000 blocks", live(*point, 1000, 50))
    return misses


if __name__ == "__main__":
    sys.exit(bool(main()))
