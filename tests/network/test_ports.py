import pytest

from cfaccess import Simulation
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Process
from cfaccess.results.recorder import Recorder
from cfaccess.world.world import World
from tests.support import small


def reachable(start):
    """Return all that attributes and containers lead to. Functions can only be called, and the clock is SimPy's."""
    found, waiting = {}, [start]
    while waiting:
        thing = waiting.pop()
        if id(thing) in found or callable(thing) or isinstance(thing, Clock):
            continue
        found[id(thing)] = thing
        if isinstance(thing, dict):
            waiting += [*thing, *thing.values()]
        elif isinstance(thing, list | tuple | set):
            waiting += thing
        elif type(thing).__module__.startswith("cfaccess."):
            names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ())]
            waiting += [getattr(thing, name) for name in names]
    return found


@pytest.mark.parametrize("policy", ["competitive", "threshold", "scalable", "central", "lean"])
def test_a_node_reaches_neither_the_truth_nor_another_node(policy):
    simulation = Simulation(small({"access.policy": policy, "air.model": "radio", "network.cpus": 2}))
    simulation.run_until(0.3)
    nodes = simulation._deployment
    parts = {type(part) for part in vars(nodes.network).values() if part is not None} - {Clock}
    assert World in parts
    assert any(isinstance(thing, World) for thing in reachable(nodes).values())
    for node in (*nodes.cpus, nodes.aps[0], *nodes.ues.values()):
        found = reachable(node.behaviour).values()
        assert [thing for thing in found if isinstance(thing, (Process, Recorder, *parts))] == [node]
