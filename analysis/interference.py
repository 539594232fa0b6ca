"""What is left of Algorithm 1 and of `lean` when control meets interference, in three networks."""

import league
from common import play

import cfaccess

LIGHT = league.NETWORKS["light"] | {"mobility.speed_mps": 8.0, "mobility.step_s": 0.1, "duration_s": 2.0}
LARGE = {"network.aps": 64, "network.side_m": 400.0, "traffic.initial_ues": 32, "traffic.rate_per_s": 6.4}
NETWORKS = {"light": LIGHT, "large": LIGHT | LARGE, "busy": league.NETWORKS["busy"]}
PROTOCOLS = {
    "Algorithm 1": league.POLICIES["competitive"],
    "Algorithm 1, near APs": league.POLICIES["competitive, near APs"],
    "lean": league.POLICIES["lean"],
}
SCENARIO = league.SCENARIO.replace({"record.messages": 1})
FIGURES = ("access_delay_s.mean", "air_overhead", "link_failures_per_ue_s", "lost_share")


def lost(result: cfaccess.Result) -> dict[str, float]:
    """Return the share of the messages on the air that were lost."""
    air = result.count(by=["segment", "status"]).query("segment == 'air'")
    return {"lost_share": air.messages[air.status == "lost"].sum() / air.messages.sum()}


if __name__ == "__main__":
    for network, changes in NETWORKS.items():
        scenario = SCENARIO.replace(changes)
        entrants = {
            f"{name}{', interfered' * on}": own | {"air.interference": on}
            for name, own in PROTOCOLS.items()
            for on in (False, True)
        }
        result = play(f"interference-{network}", scenario, entrants, replications=6, measure=lost)
        for metric in (*league.judged(scenario), *FIGURES):
            table = result.metric(metric).filter(regex="entrant|mean|ci_|relative")
            print(
                f"\n{network}: {metric}\n{table.to_string(index=False, float_format='{:.4g}'.format)}",
                flush=True,
            )
