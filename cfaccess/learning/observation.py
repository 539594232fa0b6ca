"""The CPU's view in fixed shapes: each UE has a place, which is its row in every array."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from cfaccess.algorithms.view import NetworkView
from cfaccess.arrays import Ints

Observation = dict[str, NDArray[Any]]

GAIN_LIMIT_DB = 100.0
"""Gains are clipped to ± this, and one that is unknown stands at the lower limit."""
SE_LIMIT = 64.0
EMPTY = -1


def seat(occupants: Ints, ue_ids: Ints) -> Ints:
    """Bring the id in each place up to date, and return each place's index in `ue_ids`, or EMPTY.

    A UE keeps its place while it is known. The others fill the lowest free places, lowest id first.
    """
    occupants[~np.isin(occupants, ue_ids)] = EMPTY
    free, waiting = np.flatnonzero(occupants == EMPTY), ue_ids[~np.isin(ue_ids, occupants)]
    occupants[free[: len(waiting)]] = waiting[: len(free)]
    return np.where(occupants == EMPTY, EMPTY, ue_ids.searchsorted(occupants))


def observation_spaces(places: int, aps: int, pilots: int) -> dict[str, spaces.Space[Any]]:
    """Return the space of each part of an observation."""
    return {
        "time": spaces.Box(0.0, 1.0, (1,)),
        "mask": spaces.MultiBinary(places),
        "gain_db": spaces.Box(-GAIN_LIMIT_DB, GAIN_LIMIT_DB, (places, aps)),
        "serving": spaces.MultiBinary((places, aps)),
        "pilot": spaces.MultiBinary((places, pilots)),
        "power": spaces.Box(0.0, 1.0, (places,)),
        "se": spaces.Box(0.0, SE_LIMIT, (places,)),
        "ap_on": spaces.MultiBinary(aps),
        **{name: spaces.Box(0.0, 1.0, (places,)) for name in ("backlog", "urgency")},
        **{name: spaces.Box(0.0, SE_LIMIT, (places,)) for name in ("rate", "mean_rate")},
    }


def observe(view: NetworkView, seats: Ints) -> Observation:
    """Return all parts of an observation. `seats` is the view's UE in each place."""
    mask, scenario = seats != EMPTY, view.scenario

    def placed(values: NDArray[Any], dtype: type, blank: float = 0.0) -> NDArray[Any]:
        array: NDArray[Any] = np.full((len(seats), *values.shape[1:]), blank, dtype)
        array[mask] = values[seats[mask]]
        return array

    limit = 10 ** (GAIN_LIMIT_DB / 10)
    turns = {}
    if len(view.backlog_bits) == view.ues:
        bandwidth_hz, interval_s = scenario.radio.bandwidth_hz, scenario.scheduler.interval_s
        turns = {
            "backlog": 1 - 1 / (1 + view.backlog_bits / (bandwidth_hz * interval_s)),
            "urgency": 1 / (1 + view.time_left_s / interval_s),
            "rate": np.minimum(view.rate_bps / bandwidth_hz, SE_LIMIT),
            "mean_rate": np.minimum(view.mean_rate_bps / bandwidth_hz, SE_LIMIT),
        }
    return {
        **{name: placed(values, np.float32) for name, values in turns.items()},
        "time": np.array([min(view.time_s / scenario.duration_s, 1.0)], np.float32),
        "mask": mask.astype(np.int8),
        "gain_db": placed(10 * np.log10(view.gain.T.clip(1 / limit, limit)), np.float32, -GAIN_LIMIT_DB),
        "serving": placed(view.serving.T, np.int8),
        "pilot": placed(view.pilot[:, None] == np.arange(view.tau_p), np.int8),
        "power": placed(np.minimum(view.power_mw / scenario.radio.max_power_mw, 1.0), np.float32),
        "se": placed(np.minimum(view.se, SE_LIMIT), np.float32),
        "ap_on": view.ap_on.astype(np.int8),
    }
