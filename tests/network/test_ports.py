import sys
from functools import partial
from types import FunctionType, ModuleType

import pytest

from cfaccess import Simulation
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Process
from cfaccess.network.ports import ApPort, CpuPort, UePort
from cfaccess.protocol import build
from cfaccess.protocol.core.context import Journal
from cfaccess.results.recorder import Recorder
from cfaccess.testing import TinyNetwork
from cfaccess.world.world import World
from tests.support import ROOT, small

PORTS = UePort, ApPort, CpuPort


def reachable(start, given=()):
    """Return all that attributes, containers and hooks lead to, but not through a port, the journal or the clock."""
    found, waiting = {}, [start]
    while waiting:
        thing = waiting.pop()
        if id(thing) in found or id(thing) in given or isinstance(thing, (*PORTS, Journal, Clock, type)):
            continue
        found[id(thing)] = thing
        if isinstance(thing, dict):
            waiting += [*thing, *thing.values()]
        elif isinstance(thing, list | tuple | set):
            waiting += thing
        elif isinstance(thing, partial):
            waiting += [thing.func, *thing.args]
        elif isinstance(thing, FunctionType):
            waiting += [cell.cell_contents for cell in thing.__closure__ or ()]
        elif hasattr(thing, "__self__"):
            waiting.append(thing.__self__)
        elif type(thing).__module__.startswith("cfaccess."):
            names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ())]
            waiting += [getattr(thing, name, None) for name in names]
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
        outlets = [*vars(node.port).values(), getattr(node, "_on_ended", 0), getattr(node, "_on_gone", 0)]
        outlets += [each.func for each in outlets if isinstance(each, partial)]
        found = reachable(node.behaviour, set(map(id, outlets))).values()
        assert [thing for thing in found if isinstance(thing, (Process, Recorder, *parts))] == [node]


def test_a_port_acts_and_measures_only_for_its_own_node():
    simulation = Simulation(small({"network.cpus": 2}))
    simulation.run_until(0.3)
    nodes = simulation._deployment
    for_anyone = {"backlog_ns", "longest_route_ns", "decoded", "capacity", "take_file", "install"}
    for node in (nodes.cpus[1], nodes.aps[5], nodes.ues[max(nodes.ues)]):
        functions = {name: each for name, each in vars(node.port).items() if callable(each)}
        assert functions.keys() - for_anyone
        for name in functions.keys() - for_anyone:
            assert functions[name].args[0] in (node.id, node.address), name


def test_a_procedure_that_is_off_is_not_built():
    def sides(changes):
        simulation = Simulation(small(changes))
        simulation.run_until(0.1)
        nodes = simulation._deployment
        return {side.__module__.rpartition(".")[2] for node in nodes._nodes() for side in node.sides}

    always = {"association", "broadcast", "configuration", "measurement", "unicast"}
    assert sides({}) == always
    assert sides({"network.cpus": 2, "energy.switch_off": "load"}) == always | {"multi_cpu", "ap_sleep"}


def test_the_manual_s_procedure_needs_one_file_and_one_line(monkeypatch):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    module = ModuleType("greeting")
    monkeypatch.setitem(sys.modules, "greeting", module)
    exec(page.partition("```python")[2].partition("```")[0], vars(module))
    monkeypatch.setattr(build, "PROCEDURES", (*build.PROCEDURES, module.PROCEDURE))
    net = TinyNetwork([[9], [20]], 1, {"access.force_upkeep": True})
    net.arrive(0)
    net.settle()
    assert [ap.side(module.GreetingAp).greeted for ap in net._deployment.aps] == [set(), {0}]
