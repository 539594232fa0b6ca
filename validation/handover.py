"""The policy `cellular` against two other simulators, on 9 APs and 8 UEs that move at 15 m/s for 30 s.

python validation/handover.py
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cfaccess
from cfaccess.testing import TinyNetwork

CASE = dict(np.load(Path(__file__).parents[1] / "tests" / "data" / "handover.npz"))
CELLULAR = {"access.policy": "cellular", "air.latency_s": 1e-6, "fronthaul.latency_s": 1e-6}
NS3 = CELLULAR | {"access.measure_interval_s": 0.2}
HANDOVERLAB = CELLULAR | {"access.measure_interval_s": 0.04}


def replay(gain_db: np.ndarray, first_s: float, end_s: float, settings: dict) -> cfaccess.Result:
    """Let the UEs measure these (samples, K, L) gains, one sample in each `access.measure_interval_s`."""
    step_s = settings["access.measure_interval_s"]
    net = TinyNetwork(gain_db[0].T, gain_db.shape[1], settings | {"duration_s": end_s}, moving=True)
    net.run_until(first_s)
    net.arrive(*range(gain_db.shape[1]))
    for sample, gains_db in enumerate(gain_db[1:], 1):
        net.run_until(first_s + sample * step_s - 1e-6)
        net._gains.gain_db[:] = gains_db.T  # All at once, which is faster than one by one.
        net.move(0, gains_db[0])
    return net.run()


def on_ns3s_measurements(k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return our handovers and ns-3's, as rows of time, UE, source and target."""
    events = replay(CASE["ns3_rsrp_dbm"], 0.2, 29.999, NS3 | {"handover.filter_k": k}).events
    ours = events.query("kind == 'handover'")[["time_s", "ue", "value", "ap"]].to_numpy(float)
    theirs = CASE["ns3_handovers"][CASE["ns3_handovers"][:, 0] == k, 1:]
    return ours[np.lexsort(ours.T[:2])], theirs[np.lexsort(theirs.T[:2])]


def on_ns3s_paths(k: int) -> int:
    """Return the number of handovers in a whole run on the same sites and paths."""
    with tempfile.TemporaryDirectory() as folder:
        sites, trace = Path(folder, "sites.csv"), Path(folder, "trace.csv")
        pd.DataFrame(CASE["ap_xy"], columns=["x_m", "y_m"]).to_csv(sites, index=False)
        pd.DataFrame(CASE["waypoints"], columns=["id", "time_s", "x_m", "y_m"]).to_csv(trace, index=False)
        files = {"network.positions_file": sites, "mobility.trace_file": trace}
        plain = {
            "duration_s": 30.0,
            "channel.shadowing_db": 0.0,
            "phy.enabled": False,
            "handover.filter_k": k,
        }
        return cfaccess.run(cfaccess.Scenario().replace(NS3 | files | plain)).summary["handovers"]["movement"]


def on_handoverlabs_samples(setting: int) -> tuple[int, int]:
    """Return our number of handovers and HandoverLab's, in a setting in which none of its links fails.

    Its link monitor has exponential filters in place of windows, so it is no reference for ours, which is off here.
    """
    offset_db, trigger_s, k = CASE["hl_settings"][setting].tolist()
    settings = HANDOVERLAB | {
        "access.hysteresis_db": offset_db,
        "access.time_to_trigger_s": trigger_s,
        "handover": {"filter_k": k, "preparation_s": 0.05, "interruption_s": 0.04},
    }
    summary = replay(CASE["snr_cdb"] / 100, 0.0, 30.0, settings).summary
    kinds = CASE["hl_events"][CASE["hl_events"][:, 0] == setting, 3].tolist()
    return summary["handovers"]["movement"], kinds.count(0)


def first_failures_s(samples: int = 750) -> tuple[np.ndarray, np.ndarray]:
    """Return when each UE's link first fails if it never hands over: in a run, and by rolling means of 1 ms steps."""
    gain_db = CASE["snr_cdb"][:samples] / 100
    settings = HANDOVERLAB | {"access.hysteresis_db": 100.0, "handover.t310_s": 1.0, "radio.ap_power_mw": 1.0}
    events = replay(gain_db, 0.0, samples * 0.04, settings).events
    ours = events.query("kind == 'fail'").groupby("ue").time_s.first().reindex(range(gain_db.shape[1]))
    expected = []
    for snr in 10 ** (gain_db.transpose(1, 0, 2) / 10):
        own = snr[:, snr[0].argmax()]
        sinr = pd.Series(own / (1 + snr.sum(axis=1) - own)).repeat(40)
        out_of_sync = sinr.rolling(200).mean() < 10**-0.8
        in_sync = sinr.rolling(100).mean() > 10**-0.6
        t310_runs = pd.Series(np.select([out_of_sync, in_sync], [1, 0], np.nan)).ffill()
        expired_ms = t310_runs.rolling(1000).sum() == 1000
        expected.append((expired_ms.idxmax() + 1) / 1000 if expired_ms.any() else np.nan)
    return ours.to_numpy(), np.array(expected)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for k in (0, 4):
        ours, theirs = on_ns3s_measurements(k)
        same = ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0, atol=1e-4)
        print(f"k = {k}: ns-3 makes {len(theirs)} handovers. On its measurements we make {len(ours)}", end="")
        print(f", {'the same' if same else 'OTHERS'}; on its paths {on_ns3s_paths(k)}.")
    for setting in (2, 3, 4):
        count, its_count = on_handoverlabs_samples(setting)
        print(
            f"Offset, trigger and k {CASE['hl_settings'][setting]}: {count} handovers, HandoverLab {its_count}"
        )
    print(
        "First link failures at {} s.\nBy rolling means at    {} s.".format(*np.round(first_failures_s(), 3))
    )
