"""The true state of a running network, as arrays."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from cfaccess.arrays import Bools
from cfaccess.network.assembly import Network
from cfaccess.results.result import Arrays
from cfaccess.results.snapshot import Snapshot, snapshot_of
from cfaccess.scenario import Scenario

_NO_COSTS = {
    "fronthaul.quantise": False,
    "fronthaul.overload": "ignore",
    "fronthaul.min_share": 0.0,
    "phy.aging": False,
}


def true_state(network: Network) -> Arrays:
    """Return the arrays of final.npz for the UEs that are present, in the order of their ids."""
    network.blocks.catch_up()
    uplink, phy, ues = network.uplink, network.phy, sorted(network.channel.terminals)
    terminals, shape = [network.channel.terminals[ue] for ue in ues], (len(ues), len(uplink.decoded))
    gain_db, angle_rad = np.full(shape, -np.inf), np.zeros(shape)
    pilot, power_mw = np.zeros(len(ues), dtype=np.int64), np.zeros(len(ues))
    for index, (ue, terminal) in enumerate(zip(ues, terminals, strict=True)):
        links = terminal.links
        gain_db[index, links.aps], angle_rad[index, links.aps] = links.gain_db, links.angle_rad
        if signal := uplink.on_air(ue):
            pilot[index] = phy.pilot(ue) if phy else max(signal[0], 0)
            power_mw[index] = signal[1]
    x_m, y_m = np.array([terminal.xy_m for terminal in terminals]).reshape(-1, 2).T
    state = {
        "ue": np.array(ues, dtype=np.int64),
        "x_m": x_m,
        "y_m": y_m,
        "gain_db": gain_db.T,
        "angle_rad": angle_rad.T,
        "serving": _matrix(uplink.decoded, ues),
        "forwarded": _matrix([uplink.carried(ap) for ap in range(shape[1])], ues),
        "transmitting": np.array([uplink.on_air(ue) is not None for ue in ues], dtype=bool),
        "pilot": pilot,
        "data_power_mw": power_mw,
        "doppler": np.array([terminal.doppler for terminal in terminals]),
    }
    if phy:
        se = phy.se()
        state["se"] = np.array([se.get(ue, 0.0) for ue in ues])
        if network.world.scenario.radio.downlink_share:
            downlink = phy.downlink_se()
            state["se_downlink"] = np.array([downlink.get(ue, 0.0) for ue in ues])
    return state


def present_snapshot(network: Network, scenario: Scenario, state: Arrays) -> Snapshot:
    """Return the transmitting UEs of a `true_state` as a snapshot, whose scenario has none of the run's costs."""
    world, sending = network.world, state["transmitting"]
    ues = state["ue"][sending].tolist()
    xy_m = np.column_stack([state["x_m"], state["y_m"]])[sending]
    pilot_mw = np.array([network.channel.terminals[ue].profile.cohort.pilot_power_mw for ue in ues])
    return replace(
        snapshot_of(world, ues, xy_m, (network.channel.terminals[ue].links for ue in ues)),
        scenario=scenario.replace({**_NO_COSTS, "events": ()}),
        ap_xy_m=world.ap_xy_m.copy(),
        serving=state["serving"][:, sending],
        pilot=state["pilot"][sending],
        data_power_mw=state["data_power_mw"][sending],
        ue=state["ue"][sending],
        pilot_power_mw=pilot_mw if np.any(pilot_mw < scenario.radio.pilot_power_mw) else None,
    )


def _matrix(by_ap: Sequence[Collection[int]], ues: list[int]) -> Bools:
    column = {ue: index for index, ue in enumerate(ues)}
    matrix = np.zeros((len(by_ap), len(ues)), dtype=bool)
    for ap, listed in enumerate(by_ap):
        matrix[ap, [column[ue] for ue in listed if ue in column]] = True
    return matrix
