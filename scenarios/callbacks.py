"""React to events: report handovers, and send away every UE that is blocked."""

import cfaccess

simulation = cfaccess.Simulation(
    cfaccess.Scenario.load("overload", {"duration_s": 1.0, "phy.enabled": False})
)


def report(event):
    print(
        f"{event.time_s:.3f} s: UE {event.ue} goes from AP {event.value:.0f} to AP {event.ap} ({event.detail})"
    )


def send_away(event):
    if event.detail == "blocked" and event.ue in simulation.ues:
        simulation.remove_ue(event.ue)


simulation.on("handover", report)
simulation.on("state", send_away)
print(simulation.run().summary["outcomes"])
