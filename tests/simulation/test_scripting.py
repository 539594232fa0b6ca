import gc
import importlib
import weakref

import numpy as np
import pytest

import cfaccess
from cfaccess import InputError, Result, Simulation, plugins
from tests.support import INF, run_small, small


def test_stepping_and_looking_change_nothing():
    changes = {"phy.enabled": True, "phy.samples": 64, "mobility.model": "random-waypoint"}
    simulation = Simulation(small(changes))
    for time_s in (0, 0.1, 0.1, 0.3333, 1.0):
        simulation.run_until(time_s)
        assert (simulation.now_s, simulation.state()["ue"].tolist()) == (time_s, simulation.ues)
    stepped, whole = simulation.finish(), run_small(changes)
    assert stepped.summary["fingerprint"] == whole.summary["fingerprint"]
    assert stepped.blocks.equals(whole.blocks)
    assert not stepped.summary["partial"]


def test_a_callback_may_change_the_simulation():
    simulation = Simulation(small({"traffic.mean_holding_s": INF}))
    simulation.on("pilot", lambda event: event.ue in simulation.ues and simulation.remove_ue(event.ue))
    ues = simulation.run().ues.query("outcome == 'served'")
    assert len(ues) > 5
    assert ues.departure_s.to_numpy() == pytest.approx(ues.arrival_s + ues.access_delay_s)


def test_finishing_early_marks_the_run_as_partial():
    simulation = Simulation(small())
    simulation.run_until(0.25)
    assert (simulation.finish().summary["partial"], simulation.finish().summary["simulated_s"]) == (
        True,
        0.25,
    )
    with pytest.raises(InputError, match="has finished"):
        simulation.add_ue()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.run_until(0.1), "it is 0.2 s now"),
        (lambda s: s.run_until(5), "duration_s is 1"),
        (lambda s: s.run_until(np.nan), "time_s must be a number"),
        (lambda s: s.remove_ue(999), "not present"),
        (lambda s: s.fail("ap:99"), "ap:0 to ap:8"),
        (lambda s: s.fail(3), "Name a part"),
        (lambda s: s.fail(("ap:1", "ap:2")), "no link between"),
        (lambda s: s.set({"network.aps": 4}), "cannot change during a run"),
        (lambda s: s.set({"air.loss": 2}), "air.loss"),
        (lambda s: s.add_ue((1, np.nan)), "NaN"),
        (lambda s: s.on("handovers", print), "Did you mean 'handover'"),
        (lambda s: s.on("arrival", lambda _: s.run_until(0.9)) or s.run(), "from a callback"),
    ],
)
def test_misuse_is_explained(call, cause):
    simulation = Simulation(small())
    simulation.run_until(0.2)
    with pytest.raises(InputError, match=cause):
        call(simulation)


def test_a_departed_ue_is_freed():
    simulation = Simulation(small({"mobility.model": "random-waypoint", "access.policy": "threshold"}))
    simulation.run_until(0.06)
    ue = simulation.ues[0]
    node = weakref.ref(simulation._deployment.ues[ue])
    simulation.remove_ue(ue)
    simulation.run_until(0.5)
    gc.collect()
    assert node() is None


def test_each_kind_of_plug_in_takes_effect():
    def eastward(rng, start_m, area):
        yield 10.0, start_m + np.array([100.0, 0.0])

    result = run_small(
        {
            "cpu.pilot_scheme": lambda view, rng: np.zeros(view.ues, int),
            "cpu.power_rule": lambda view: np.full(view.ues, 7.0),
            "access.competition_rule": lambda ap, ue, gain_db: ue if ap < 7 else -ue,
            "traffic.arrivals": lambda rng: (0.1 * n for n in range(1, 7)),
            "mobility.model": eastward,
            "channel.model": lambda distance_m, ap_xy_m, ue_xy_m: np.full(len(distance_m), -90.0),
            "traffic.initial_ues": 0,
            "traffic.mean_holding_s": INF,
            "check_invariants": True,
        }
    )
    final = result.final
    assert result.ues.arrival_s.tolist() == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert (len(set(final["pilot"])), set(final["data_power_mw"])) == (1, {7})
    assert final["gain_db"] == pytest.approx(-90 + 174 - 10 * np.log10(20e6) - 5)
    assert final["serving"][[0, 8]].astype(int).tolist() == [[0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]]
    assert (final["x_m"] - result.ues.x_m.to_numpy()) % 150 == pytest.approx(
        10 * (1 - result.ues.arrival_s.to_numpy())
    )


@pytest.mark.parametrize(
    ("key", "output", "cause"),
    [
        ("cpu.pilot_scheme", lambda view, rng: [3] * view.ues, "between 0 and 2"),
        ("cpu.pilot_scheme", lambda view, rng: None, "must hold int"),
        ("cpu.power_rule", lambda view: [np.nan] * view.ues, "NaN"),
        ("cpu.power_rule", lambda view: [101] * view.ues, "max_power_mw"),
        ("access.competition_rule", lambda *_: np.nan, "finite number"),
        ("traffic.arrivals", lambda rng: [0.2, 0.1], "0.1 follows 0.2"),
        ("mobility.model", lambda *_: [(1, [1, 2, 3])], "shape"),
        ("channel.model", lambda distance_m, *_: 120 + distance_m, "not path losses"),
        ("channel.model", lambda *_: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_bad_output_is_refused_under_the_plug_ins_name(key, output, cause):
    output.__name__ = "my_idea"
    with pytest.raises(InputError, match=f"'my_idea' failed: .*{cause}"):
        run_small({key: output})


def test_a_registered_name_works_and_its_run_opens_without_it(tmp_path, monkeypatch):
    monkeypatch.setitem(plugins._registered, "power_rule", {})
    cfaccess.register("power_rule", "whisper")(lambda view: np.ones(view.ues))
    cfaccess.run(small({"cpu.power_rule": "whisper", "settle": True}), tmp_path / "run")
    plugins._registered["power_rule"].clear()
    result = Result.load(tmp_path / "run")
    assert set(result.final["data_power_mw"]) == {1}
    with pytest.raises(InputError, match="'whisper' is not a known power rule"):
        cfaccess.run(result.scenario)


def test_an_entry_point_is_found(tmp_path, monkeypatch):
    (tmp_path / "idea-1.dist-info").mkdir()
    (tmp_path / "idea-1.dist-info" / "METADATA").write_text("Name: idea\nVersion: 1\n")
    (tmp_path / "idea-1.dist-info" / "entry_points.txt").write_text(
        "[cfaccess.power_rule]\nmurmur = idea_module:rule\n"
    )
    (tmp_path / "idea_module.py").write_text("def rule(view):\n    return [2.0] * view.ues\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.invalidate_caches()
    plugins._installed.cache_clear()
    assert set(run_small({"cpu.power_rule": "murmur", "settle": True}).final["data_power_mw"]) == {2}
