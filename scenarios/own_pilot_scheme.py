"""A pilot scheme of your own, against User-Group on the same seeds."""

import numpy as np

import cfaccess


def west_to_east(view, rng):
    """Hand the pilots out in turn from west to east."""
    return np.argsort(np.argsort(view.ue_xy_m[:, 0])) % view.tau_p


scenario = cfaccess.Scenario(
    duration_s=0.5, network={"aps": 16, "side_m": 200.0}, radio={"pilots": 4}, traffic={"initial_ues": 12}
)
study = cfaccess.sweep(scenario, vary={"cpu.pilot_scheme": ["user-group", west_to_east]}, replications=4)
print(study.metric("se.mean").to_string(index=False))
