"""Runs that several checks share."""

from cfaccess import Result, Scenario, Simulation

_last: list[tuple[Scenario, Simulation]] = []


def run(scenario: Scenario) -> Result:
    """Run a scenario on one thread."""
    return Simulation(scenario, threads=1).run()


def settled(scenario: Scenario) -> Simulation:
    """Return a simulation that has run to its end and settled. The last one is kept for the next check."""
    if not _last or _last[0][0] is not scenario:
        simulation = Simulation(scenario.replace({"settle": True}), threads=1)
        simulation.run()
        _last[:] = [(scenario, simulation)]
    return _last[0][1]
