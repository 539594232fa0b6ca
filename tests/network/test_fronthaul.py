import networkx as nx
import numpy as np
import pytest

from cfaccess import InputError, Scenario, Simulation
from cfaccess.engine.addresses import CPU, ap_address
from cfaccess.engine.clock import Clock
from cfaccess.engine.process import Process
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.control.transport import Transport
from cfaccess.network.data.energy import EnergyMeter
from cfaccess.network.data.flows import DataFlows
from cfaccess.network.topology import Layout
from cfaccess.protocol.procedures.configuration import Resend
from tests.support import INF, run_small, small

STREAM_BPS = (1 - 3 / 200) * 20e6 * 24
STILL = {"traffic.arrivals": "none", "traffic.mean_holding_s": INF}


@pytest.mark.parametrize(("load", "streams"), [(0.3, 0), (0.7, 0), (0.5, 1)])
def test_one_link_has_the_md1_delay_at_the_rate_that_data_leaves(load, streams):
    clock, delays = Clock(), []
    transport = Transport(clock, lambda packet, received_ns: delays.append(received_ns - packet.sent_ns))
    transport.nodes[CPU] = Process(clock, CPU)
    control_bps, data_bps = 8e6, streams * 456e6
    scenario = Scenario(network={"aps": 1}, fronthaul={"rate_bps": control_bps + data_bps, "latency_s": 1e-6})
    layout = Layout(nx.Graph([("cpu", "ap:0")]), ["cpu"], np.zeros(1, int), [[]])
    fronthaul = Fronthaul(clock, transport, layout, scenario, np.random.default_rng(0))
    flows = DataFlows(clock, scenario, fronthaul, EnergyMeter(clock, scenario, [0], print))
    flows.carry(0, streams, scenario.fronthaul.bits_per_value)
    service_ns = 8 * 8 / control_bps * 1e9
    for time_ns in (
        np.random.default_rng(1).exponential(service_ns / load, 40_000).cumsum().astype(int).tolist()
    ):
        clock.run(time_ns, 1000)
        fronthaul.send(ap_address(0), CPU, Resend())
    assert np.mean(delays) - 1000 == pytest.approx(service_ns * (1 + load / (2 * (1 - load))), rel=0.04)


@pytest.mark.parametrize("topology", ["star", "tree", "stripe", "ring"])
def test_bytes_are_conserved_at_every_hop(topology):
    settings = {"topology": topology, "group_size": 4, "loss": 0.02, "buffer_bytes": 150, "rate_bps": 2e9}
    changes = {f"fronthaul.{key}": value for key, value in settings.items()}
    result = run_small({**changes, "settle": True, "access.lease_s": 1.0, "access.renew_interval_s": 0.11})
    links, messages = result.links, result.messages.query("src == 'cpu' or dst == 'cpu'")
    assert links.lost_bytes.sum() == messages.query("status == 'lost'").bytes.sum() > 0
    assert (links.offered_bytes - links.delivered_bytes - links.lost_bytes).sum() == (
        messages.query("status == 'in_flight'").bytes.sum()
    )
    for node in set(links.src):
        came = links[links.dst == node].delivered_bytes.sum() + messages[messages.src == node].bytes.sum()
        taken = messages[(messages.dst == node) & (messages.status == "delivered")].bytes.sum()
        assert came == links[links.src == node].offered_bytes.sum() + taken
        if node.startswith("switch"):
            assert links[links.dst == node].data_carried_bytes.sum() == pytest.approx(
                links[links.src == node].data_offered_bytes.sum()
            )


def test_data_is_a_rate_per_served_ue_and_an_overloaded_link_is_named():
    result = run_small({**STILL, "fronthaul.topology": "tree", "fronthaul.group_size": 8})
    last, fronthaul = result.timeline.iloc[-1], result.summary["fronthaul"]
    assert last.data_bps == pytest.approx(27 * STREAM_BPS)
    assert last.delivered_bps == pytest.approx(0.99 * 10e9 + 3 * STREAM_BPS)
    assert fronthaul["overloaded_links"] == ["switch:0 -> cpu"]
    assert fronthaul["data_delivered_share"] == pytest.approx(last.delivered_bps / last.data_bps, rel=0.01)


@pytest.mark.parametrize(("topology", "reached"), [("ring", 9), ("stripe", 1)])
def test_a_ring_routes_around_a_cut_and_a_stripe_cannot(topology, reached):
    changes = {
        "fronthaul.topology": topology,
        "fronthaul.rate_bps": 1e11,
        "settle": True,
        "check_invariants": True,
    }
    result = run_small({**STILL, **changes, "events": [{"at_s": 0.5, "fail": ["ap:0", "ap:1"]}]})
    assert result.summary["quiet"]
    assert result.timeline.delivered_bps.iloc[-1] == pytest.approx(reached * 3 * STREAM_BPS)


def test_a_users_graph_sets_the_path_and_survives_saving(tmp_path):
    graph = nx.star_graph(["hub", *(f"ap:{ap}" for ap in range(9))])
    graph.add_edge("hub", "cpu", latency_s=0.003, rate_bps=1e12)
    result = run_small({"fronthaul.topology": graph})
    reports = result.messages.query("kind == 'association'").dropna(subset="received_s")
    assert (reports.received_s - reports.sent_s).to_numpy() == pytest.approx(0.0031, abs=1e-6)
    result.save(tmp_path / "run")
    assert Scenario.load(tmp_path / "run" / "scenario.toml").fronthaul == result.scenario.fronthaul


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ([("cpu", "ap:0")], "no path leads to 'cpu' from 8 APs"),
        ([("cpu", "ap:9")], "no ap:9"),
        ([("a", "a")], "itself"),
    ],
)
def test_a_bad_graph_is_refused(links, cause):
    with pytest.raises(InputError, match=cause):
        Simulation(small({"fronthaul.links": [{"a": a, "b": b} for a, b in links]}))
