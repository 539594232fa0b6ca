"""The best length of a block against speed: a short one spends its samples on pilots, and a long one ages."""

import numpy as np
from common import save

import cfaccess
from cfaccess import snapshot
from cfaccess.report import style
from cfaccess.study.statistics import bootstrap, paired_gain

SAMPLE_S = 1e-5  # The default block's, 2 ms for 200 samples. It is the same at every length.
SAMPLES = np.array([25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600])
SPEEDS_MPS = [1.4, 3.0, 8.0, 14.0, 30.0]
DEFAULT, UES, DROPS = list(SAMPLES).index(200), 18, 12
SCENARIO = cfaccess.Scenario(
    network={"aps": 36, "side_m": 300.0},
    mobility={"model": "random-direction"},
    phy={"aging": True, "samples": 256},
)


def mean_se(speed_mps: float, samples: int, drop: int) -> float:
    """Return the mean SE in one drop, which has the same UEs and channels at every speed and length."""
    block = {"radio.block_samples": samples, "radio.block_s": samples * SAMPLE_S}
    scenario = SCENARIO.replace({"mobility.speed_mps": speed_mps, **block})
    ready = snapshot.draw(scenario, ues=UES, replication=drop).select_aps().assign_pilots().set_powers()
    return float(ready.spectral_efficiency().mean())


def best_samples(se: np.ndarray) -> float:
    """Return the peak of a parabola in log length through the best point of the grid and its neighbours."""
    peak = int(se.argmax())
    if peak in (0, len(se) - 1):
        raise SystemExit("The best block is at the edge of SAMPLES. Extend it.")
    square, linear, _ = np.polyfit(np.log(SAMPLES[peak - 1 : peak + 2]), se[peak - 1 : peak + 2], 2)
    return float(np.exp(-linear / (2 * square)))


if __name__ == "__main__":
    with style.figure(columns=2) as (figure, axes):
        best = []
        for speed_mps in SPEEDS_MPS:
            se = np.array([[mean_se(speed_mps, int(n), drop) for n in SAMPLES] for drop in range(DROPS)])
            mean, low, high = np.array([bootstrap(column) for column in se.T]).T
            (curve,) = axes[0].plot(SAMPLES, mean, ".-", label=f"{speed_mps:g} m/s")
            axes[0].fill_between(SAMPLES, low, high, color=curve.get_color(), alpha=0.2, linewidth=0)
            best.append(bootstrap([best_samples(drop) for drop in se]))
            peak = se[:, mean.argmax()]
            print(f"\n{speed_mps:g} m/s\nbest samples: {best[-1]}\nSE at the grid's best: {bootstrap(peak)}")
            print(f"gain of the default block over it: {paired_gain(se[:, DEFAULT], peak)}")
        value, low, high = np.array(best).T
        print(f"\nExponent of the speed: {np.polyfit(np.log(SPEEDS_MPS), np.log(value), 1)[0]:.2f}")
        axes[0].axvline(SAMPLES[DEFAULT], color=style.GREY, linestyle=":")
        axes[0].set(xlabel="Block length (samples of 10 µs)", ylabel="Mean SE (bit/s/Hz)", xscale="log")
        axes[0].set_xticks(SAMPLES[::2], map(str, SAMPLES[::2]))
        axes[0].set_ylim(bottom=0)
        axes[0].legend(loc="lower left")
        axes[1].errorbar(SPEEDS_MPS, value, [value - low, high - value], marker="o", color=style.INK)
        axes[1].axhline(SAMPLES[DEFAULT], color=style.GREY, linestyle=":", label="default block")
        axes[1].set(xlabel="Speed (m/s)", ylabel="Best block length (samples)", xscale="log", yscale="log")
        axes[1].set_xticks(SPEEDS_MPS, map("{:g}".format, SPEEDS_MPS))
        axes[1].set_yticks(SAMPLES[2:-2:2], map(str, SAMPLES[2:-2:2]))
        axes[1].legend()
        for ax in axes:
            ax.minorticks_off()
    save(figure, "block-length")
