"""Run to a time, look, change something, and go on."""

import cfaccess

scenario = cfaccess.Scenario(duration_s=2.0, network={"aps": 16, "side_m": 200.0}, traffic={"initial_ues": 8})
simulation = cfaccess.Simulation(scenario)

simulation.run_until(0.5)
mine = simulation.add_ue(xy_m=(30.0, 30.0), holding_s=float("inf"), name="probe")
simulation.run_until(0.8)
before = simulation.ue(mine)
print(f"UE {mine} has {len(before.serving)} APs, the strongest ap:{before.master}, and pilot {before.pilot}")

simulation.fail(f"ap:{before.master}")
simulation.run_until(1.3)
state = simulation.state()
se = state["se"][state["ue"] == mine].item()
print(f"After that AP failed its strongest is ap:{simulation.ue(mine).master}, at {se:.2f} bit/s/Hz")

simulation.recover(f"ap:{before.master}")
simulation.set({"cpu.theta": 0.5})
simulation.remove_ue(mine)
print(simulation.run().summary["handovers"])
