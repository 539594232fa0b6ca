"""Each law on the small cases that are known to be able to break it."""

import math

import pytest

from validation.laws import costs_show, history, length, more_helps, views_agree
from validation.laws.scenarios import build


def outage(*parts, from_s=0.2, to_s=0.45):
    times_s = {"fail": from_s, "recover": to_s}
    return [{"at_s": at_s, action: part} for action, at_s in times_s.items() for part in parts]


ONE_AP = {"network.aps": 1, "network.side_m": 50.0, "traffic.initial_ues": 1}
RESTART = {"events": outage("ap:0", from_s=0.32, to_s=0.33)}
HALF_DOWN = {"events": outage("ap:0", "ap:2", from_s=0.0)}
LOAD = {"energy.switch_off": "load", "energy.aps_per_ue": 0.5}
FAST = {"mobility.model": "random-direction", "mobility.speed_mps": 100.0, "mobility.step_s": 0.05}
CELLULAR = {"access.policy": "cellular"}
FOUR_CPUS = {"network.aps": 16, "network.side_m": 200.0, "network.layout": "grid", "network.cpus": 4}
FOUR_CPUS |= {"traffic.initial_ues": 10, "radio.pilots": 10, "phy.combining": "lp-mmse", "cpu.theta": 0.5}
LEAN = {"access.policy": "lean"}

CASES = {
    "lean uses an AP that has recovered": (history.forgets_disturbances, LEAN | HALF_DOWN),
    "lean uses an AP that has woken": (history.forgets_disturbances, LEAN | LOAD),
    "cellular uses an AP that has recovered": (history.forgets_disturbances, CELLULAR | HALF_DOWN),
    "a restart keeps a class's power": (
        history.forgets_disturbances,
        ONE_AP | RESTART | {"cpu.theta": 0.0, "classes": {"phone": {}, "meter": {"max_power_mw": 0.1}}},
    ),
    "a restart keeps a class's priority": (
        history.forgets_disturbances,
        ONE_AP
        | RESTART
        | {"radio.pilots": 1, "classes": {"a": {"priority": 2}, "b": {"priority": 1}, "c": {"priority": 0}}},
    ),
    "a failed AP is replaced": (
        history.wakes_for_stranded_ues,
        LOAD | {"network.layout": "grid", "events": outage("ap:0")},
    ),
    "blocked UEs wake APs": (
        history.wakes_for_stranded_ues,
        LOAD | {"network.aps": 9, "radio.pilots": 1, "traffic.initial_ues": 12},
    ),
    "a UE has one master CPU": (
        history.forgets_disturbances,
        {"network.layout": "grid", "network.cpus": 4, "network.wrap_around": False, "backhaul.neighbours": 1}
        | {"events": outage("ap:3"), "seed": 2},
    ),
    "two levels weigh the other CPUs' UEs": (
        more_helps.two_levels_lose_nothing,
        FOUR_CPUS | {"access.policy": "strongest-n", "traffic.initial_ues": 5},
    ),
    "CPUs spread their pilots": (more_helps.several_cpus_come_near_one, FOUR_CPUS),
    "a slower backhaul does not mend pilots": (more_helps.backhaul_helps, FOUR_CPUS | {"seed": 2}),
    "a file waits for the fronthaul": (costs_show.delay_adds_to_latency, {}),
    "a faint class is not heard": (costs_show.weak_sender_is_not_heard, {"access.random_access": True}),
    "the backhaul draws power": (
        costs_show.streams_draw_power,
        {"network.cpus": 2, "network.aps": 6, "energy.model": "o-ran"},
    ),
    "statistics need a block": (costs_show.statistics_take_time, {}),
    "keyed messages are retired": (length.does_not_grow, CELLULAR | FAST | {"fronthaul.loss": 0.1}),
    "a full target lets the network rest": (
        length.comes_to_rest,
        CELLULAR | FAST | {"radio.pilots": 1, "traffic.initial_ues": 4, "traffic.mean_holding_s": math.inf},
    ),
    "the fronthaul's bytes leave out the backhaul": (views_agree.segments_agree, {"network.cpus": 2}),
    "counts follow a tree, two CPUs and a link that fails": (
        views_agree.counts_add_up,
        {"network.aps": 6, "network.cpus": 2, "fronthaul.topology": "tree", "fronthaul.group_size": 2}
        | {
            "fronthaul.latency_s": 0.01,
            "fronthaul.loss": 0.05,
            "events": outage(["switch:0", "cpu:0"], from_s=0.215),
        },
    ),
    "counts follow a change of route": (
        views_agree.counts_add_up,
        CELLULAR | FAST | {"fronthaul.topology": "ring", "events": outage(["ap:0", "ap:1"])},
    ),
    "waiting for a block costs no transmit power": (views_agree.energy_follows_blocks, {}),
    "giving up after a link failure is counted": (
        views_agree.random_access_equals_events,
        CELLULAR
        | FAST
        | {"handover.t310_s": 0.05, "handover.q_out_db": 3.0, "handover.q_in_db": 5.0, "air.loss": 0.2}
        | {"access.random_access": True, "random_access.attempts": 1, "duration_s": 1.5},
    ),
    "the wait for the CPU is not AP selection": (views_agree.delay_parts_equal_events, {}),
}


@pytest.mark.parametrize(("check", "changes"), CASES.values(), ids=CASES)
def test_the_law_holds(check, changes):
    assert check(build(changes))
