"""The Gymnasium environment, and agents as plug-ins."""

import copy
import gc
import pickle
import subprocess
import sys
import threading
import weakref
import zlib
from functools import partial

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import cfaccess
from cfaccess import InputError
from cfaccess.engine.clock import Clock
from cfaccess.engine.pause import Pause, Undecided
from cfaccess.engine.process import Process
from cfaccess.learning import AccessEnv
from cfaccess.notices import InputWarning
from tests.support import INF, ROOT, small

CONTROLS = ("power", "pilot", "serving")
STATIC = {"traffic.rate_per_s": 0, "traffic.mean_holding_s": INF}


def scenario(changes=None):
    return small({"phy.enabled": True, "phy.combining": "mr", "duration_s": 0.4, **(changes or {})})


def restless(control, observation):
    """An agent whose action depends on every bit of the observation."""
    rng = np.random.default_rng(zlib.crc32(b"".join(part.tobytes() for part in observation.values())))
    places, aps = observation["serving"].shape
    actions = rng.random(places), rng.integers(3, size=places), rng.random((places, aps)) < 0.4
    return actions[CONTROLS.index(control)]


def play(env, agent=lambda observation: np.ones(len(observation["mask"])), seed=1):
    """Return the observations that the agent acted on, the rewards and the infos of one episode."""
    observation, info = env.reset(seed=seed)
    observations, rewards, infos, truncated = [], [], [info], False
    while not truncated:
        observations.append(observation)
        observation, reward, terminated, truncated, info = env.step(agent(observation))
        assert observation in env.observation_space
        assert not terminated
        rewards.append(reward)
        infos.append(info)
    return observations, rewards, infos


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_finds_nothing(control):
    check_env(AccessEnv(scenario(), control=control), skip_render_check=True)


@pytest.mark.filterwarnings("error")
def test_the_registered_id_takes_serving_sets_as_a_vector():
    env = gymnasium.make("cfaccess.learning:cfaccess/Access-v0", scenario=scenario(STATIC), control="serving")
    assert env.action_space == gymnasium.spaces.MultiBinary(45)
    assert AccessEnv(scenario(STATIC), control="serving").action_space.shape == (5, 9)
    wanted = np.eye(5, 9) + np.eye(5, 9, 3)
    play(env, lambda observation: wanted.ravel())
    changes = env.unwrapped.changes(lambda observation: wanted.ravel())
    for result in (env.unwrapped.result(), cfaccess.run(scenario(STATIC).replace(changes), threads=1)):
        np.testing.assert_array_equal(result.final["serving"], wanted.T)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_an_environment_is_copied_only_between_episodes(duplicate):
    env = AccessEnv(scenario())
    first = env.reset(seed=1)
    with pytest.raises(InputError, match=r"cannot be copied.*after close"):
        duplicate(env)
    env.close()
    np.testing.assert_equal(duplicate(env).reset(seed=1), first)


def test_a_name_or_a_path_is_enough(tmp_path):
    (tmp_path / "mine.toml").write_text(scenario().to_toml())
    for source in ("pedestrians", tmp_path / "mine.toml", str(tmp_path / "mine.toml")):
        env = AccessEnv(source)
        assert env.observation_space["gain_db"].shape[1] == cfaccess.Scenario.load(source).network.aps
    assert min(play(env)[1]) > 0


HARD = {
    "mobility.model": "random-waypoint",
    "air.loss": 0.05,
    "warmup_s": 0.12,
    "duration_s": 0.8,
    "events": [{"at_s": 0.31, "fail": "cpu"}, {"at_s": 0.33, "recover": "cpu"}],
}
SAME_INSTANT = {"fronthaul.latency_s": 0.0, "air.latency_s": 0.025, "cpu.decoding": "equal"}


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize(
    ("changes", "max_ues"),
    [({"settle": True, "check_invariants": True}, None), (HARD, 4), (SAME_INSTANT, None)],
)
def test_the_same_agent_gives_the_same_run_as_a_plugin(control, changes, max_ues):
    env, seen = AccessEnv(scenario(changes), control=control, max_ues=max_ues), []

    def agent(observation):
        seen.append(observation)
        return restless(control, observation)

    observations, _, _ = play(env, partial(restless, control), seed=7)
    stepped = env.result()
    whole = cfaccess.run(env.scenario.replace({"seed": 7, **env.changes(agent)}), threads=1)
    assert len(observations) >= 4
    np.testing.assert_equal(seen, observations)
    assert stepped.summary["fingerprint"] == whole.summary["fingerprint"]
    assert whole.summary["quiet"] or not env.scenario.settle
    for table in ("messages", "events", "updates", "blocks"):
        pd.testing.assert_frame_equal(stepped.table(table), whole.table(table))


def test_mail_behind_a_paused_decision_waits_for_it():
    clock, log = Clock(), []
    node = Process(clock, 0)
    pause = Pause(node)

    def decide():
        if not log:
            raise Undecided
        log.append("decided")

    clock.run(0, 10)
    node.mailbox.put(pause.around(decide))
    node.mailbox.put(partial(log.append, "mail"))
    clock.after(0, lambda _: log.append("event"))
    with pytest.raises(Undecided):
        clock.run(5, 10)
    log.append("answer")
    pause.resume()
    assert clock.run(5, 10)
    assert log == ["answer", "decided", "mail", "event"]


def test_compare_judges_an_agent_on_the_episodes_of_its_seed():
    env, agent = AccessEnv(scenario({"seed": 3})), partial(restless, "power")
    means = []
    for seed in (3, None):
        play(env, agent, seed)
        means.append(env.result().summary["se"]["mean"])
    entrants = {"fractional": {}, "agent": env.changes(agent)}
    verdicts = cfaccess.compare(env.scenario, entrants, replications=2, jobs=1).verdicts
    row = verdicts[(verdicts.entrant == "agent") & (verdicts.metric == "se.mean")]
    assert row["mean"].item() == pytest.approx(np.mean(means))


def test_a_seed_repeats_and_later_resets_differ():
    env = AccessEnv(scenario())
    first, second, again, second_again = (play(env, seed=seed) for seed in (5, None, 5, None))
    np.testing.assert_equal((first, second), (again, second_again))
    assert first[1] != second[1]
    assert AccessEnv(scenario()).reset()[1]["seed"] != AccessEnv(scenario()).reset()[1]["seed"]


def test_a_static_network_steps_at_every_interval_and_actions_arrive_by_message():
    env = AccessEnv(scenario(STATIC))
    observations, _, infos = play(env, lambda observation: np.arange(1, 6) / 8)
    assert [info["time_s"] for info in infos] == pytest.approx(np.arange(1, 9) * 0.05)
    assert observations[1]["power"].tolist() == [0.125, 0.25, 0.375, 0.5, 0.625]
    result = env.result()
    assert result.final["data_power_mw"].tolist() == [12.5, 25, 37.5, 50, 62.5]
    assert result.summary["messages"]["config"] == 5
    np.testing.assert_allclose(observations[0]["gain_db"], result.final["gain_db"].T, atol=1e-4)


def test_serving_sets_are_chosen_on_the_grid_while_reports_come():
    changes = {"duration_s": 2, "traffic.rate_per_s": 30, "traffic.mean_holding_s": 0.2, "phy.enabled": False}
    env = AccessEnv(small(changes), control="serving", reward=lambda step: 0)
    infos = play(env, partial(restless, "serving"))[2]
    assert [round(info["time_s"] * 1e9) for info in infos] == [50_000_000 * step for step in range(1, 41)]


def test_sequential_arrivals_draw_a_warning():
    with pytest.warns(InputWarning, match="wait for quiet"):
        AccessEnv(scenario({"traffic.arrivals": "sequential"}))


def test_pilots_and_serving_sets_take_effect():
    env = AccessEnv(scenario(STATIC), control="pilot")
    play(env, lambda observation: [2, 0, 2, 1, 0])
    pilot = env.result().final["pilot"]
    assert (pilot[0], pilot[1], len(set(pilot))) == (pilot[2], pilot[4], 3)
    env, wanted = AccessEnv(scenario(STATIC), control="serving"), np.eye(5, 9) + np.eye(5, 9, 3)
    play(env, lambda observation: wanted)
    np.testing.assert_array_equal(env.result().final["serving"], wanted.T)


def test_ues_keep_their_places_and_the_rest_wait_for_one(tmp_path):
    rows = "0,0.17,10,10\n0,9,60,70\n0.06,9,100,20\n0.11,9,30,120\n"
    (tmp_path / "arrivals.csv").write_text("arrival_s,holding_s,x_m,y_m\n" + rows)
    changes = {"traffic": {"arrivals_file": tmp_path / "arrivals.csv"}}
    env = AccessEnv(scenario(changes), max_ues=2)
    with pytest.warns(InputWarning, match="more UEs than max_ues = 2"):
        observations, _, infos = play(env, lambda observation: [0.25, 0.5])
    assert [info["left_out"] for info in infos[:5]] == [0, 1, 2, 1, 1]
    final = env.result().final
    np.testing.assert_allclose(observations[-1]["gain_db"], final["gain_db"].T[[1, 0]], atol=1e-4)
    summed = (10 ** (final["gain_db"] / 10) * final["serving"]).sum(axis=0)
    np.testing.assert_allclose(final["data_power_mw"], [50, 25, 100 * summed.min() / summed[2]], rtol=1e-6)
    assert AccessEnv(scenario(changes)).max_ues == 4


def test_a_step_holds_the_runs_own_measures():
    steps = []
    env = AccessEnv(scenario({"radio.max_se": 1.0}), reward=lambda step: steps.append(step) or 0)
    play(env)
    result = env.result()
    blocks, ues, messages = result.blocks, result.ues, result.messages
    for step in steps:
        rows = blocks[blocks.block.between(round(step.start_s * 500), round(step.end_s * 500) - 1)]
        stayed = ues[(ues.arrival_s <= step.start_s) & ~(ues.departure_s <= step.end_s)].ue
        sums = rows.groupby("ue")[["se", "throughput_bps"]].sum()
        assert step.ue_ids.tolist() == stayed.tolist()
        np.testing.assert_allclose(
            np.c_[step.se, step.throughput_bps], sums.reindex(stayed).fillna(0) / 25, 1e-6
        )
        np.testing.assert_allclose([step.sum_se, step.sum_throughput_bps], sums.sum() / 25, 1e-6)
    assert sum(step.messages for step in steps) == (messages.sent_s >= 0.05).sum()


FILES = {"traffic.data": "ftp-1", "traffic.file_bytes": 100_000, "traffic.rate_per_s": 5, "duration_s": 1}


@pytest.mark.parametrize("data", ["ftp-1", "ftp-3"])
def test_with_files_a_step_covers_the_blocks_in_which_a_ue_had_data(data):
    steps, changes = [], {**FILES, "traffic.data": data, "traffic.files_per_s": 5}
    env = AccessEnv(scenario(changes), reward=lambda step: steps.append(step) or 0, max_ues=16)
    play(env)
    blocks, files = env.result().blocks, env.result().files
    files.loc[files.status == "completed", "end_s"] -= 0.0001  # The last block ends ahead of the fronthaul.
    busy = {
        (file.ue, block)
        for file in files.itertuples()
        for block in range(*np.ceil(np.round([file.arrival_s * 500, file.end_s * 500], 6)).astype(int))
    }
    se = blocks.set_index(["ue", "block"]).se.reindex(sorted(busy), fill_value=0).reset_index()
    for step in steps:
        rows = se[se.block.between(round(step.start_s * 500), round(step.end_s * 500) - 1)]
        means = rows.groupby("ue").se.mean().to_dict()
        assert dict(zip(step.ue_ids.tolist(), step.se, strict=True)) == pytest.approx(means, rel=1e-5)
        assert step.busy_s == pytest.approx(len(rows) / 500)
    assert len(files) > 5


@pytest.mark.parametrize("reward", ["mean-se", "latency"])
def test_sending_small_files_slowly_does_not_pay(reward):
    env = AccessEnv(scenario({**FILES, "traffic.initial_ues": 0}), reward=reward, max_ues=16)
    fast, slow = (sum(play(env, lambda _, share=share: np.full(16, share))[1]) for share in (1, 1e-5))
    assert fast > slow


def test_with_files_a_reward_for_each_step_draws_a_warning():
    with pytest.warns(InputWarning, match="sending files slowly. Choose the reward 'latency'"):
        AccessEnv(scenario(FILES))


def test_the_named_rewards():
    def last_reward(name):
        env = AccessEnv(scenario({**STATIC, "warmup_s": 0.2, "duration_s": 0.25}), reward=name)
        (reward,) = play(env)[1]
        return reward, env.result()

    reward, result = last_reward("sum-se")
    se, summary = result.blocks.groupby("ue").se.mean(), result.summary
    expected = {
        **{"mean-se": se.mean(), "min-se": se.min(), "log-se": np.log(se).mean()},
        "throughput": summary["throughput_bps"]["sum"] / 1e6,
        "energy-efficiency": summary["energy"]["bits_per_joule"] / 1e6,
    }
    assert reward == pytest.approx(se.sum())
    assert {name: last_reward(name)[0] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_an_episode_without_ues_has_one_empty_step():
    observations, rewards, _ = play(AccessEnv(scenario({**STATIC, "traffic.initial_ues": 0})))
    assert (observations[0]["mask"].tolist(), rewards) == ([0], [0])


@pytest.mark.slow
def test_vector_environments_agree_with_single_ones():
    make = partial(AccessEnv, scenario({"duration_s": 0.2}))
    expected = []
    for seed in (4, 5):
        env = make()
        expected.append([*play(env, seed=seed)[1], 0, *play(env, seed=None)[1]])  # A step restarts it.
    for kind in (gymnasium.vector.SyncVectorEnv, gymnasium.vector.AsyncVectorEnv):
        envs = kind([make, make])
        envs.reset(seed=4)
        rewards = [envs.step(np.ones(envs.action_space.shape))[1] for _ in expected[0]]
        envs.close()
        np.testing.assert_array_equal(np.transpose(rewards), expected)


def test_a_dropped_episode_leaves_nothing_behind():
    env, threads, thresholds = AccessEnv(scenario()), threading.active_count(), gc.get_threshold()
    env.reset(seed=1)
    clock = weakref.ref(env._episode._clock)
    assert (threading.active_count(), gc.get_threshold()) == (threads, thresholds)
    env.reset()
    gc.collect()
    assert clock() is None


@pytest.mark.parametrize(
    ("control", "action", "text"),
    [
        ("power", np.ones(4), r"must have shape \(5\), not \(4,\)"),
        ("power", [1, 1, np.nan, 1, 1], "NaN"),
        ("power", [1, 1, 1, 100, 1], "100 in place 3. Keep it between 0 and 1"),
        ("power", None, "must hold float"),
        ("pilot", [0, 1, 2, 3, 0], "3 in place 3. Keep it between 0 and 2"),
        ("pilot", [0.5] * 5, "whole numbers"),
        ("serving", np.full((5, 9), 2), "true or false"),
    ],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(control, action, text):
    env = AccessEnv(scenario(STATIC), control=control)
    env.reset(seed=1)
    with pytest.raises(InputError, match=text):
        env.step(action)
    assert env.step(env.action_space.sample())[4]["time_s"] == 0.1
    with pytest.raises(InputError, match=f"'<lambda>' failed: .*{text}"):
        cfaccess.run(env.scenario.replace(env.changes(lambda observation: action)), threads=1)


@pytest.mark.parametrize(
    ("changes", "arguments", "text"),
    [
        ({}, {"control": "powers"}, "Did you mean 'power'"),
        ({}, {"reward": "sum_se"}, "Did you mean 'sum-se'"),
        ({}, {"reward": "latency"}, "needs files"),
        ({"traffic.data": "periodic", "radio.short_share": 0.1}, {"reward": "latency"}, "short packets"),
        ({}, {"max_ues": 0}, "max_ues must be a whole number from 1"),
        ({}, {"max_ues": 10**9}, "Lower max_ues"),
        ({"phy.enabled": False}, {}, "Set phy.enabled = true"),
        ({"access.policy": "scalable"}, {"control": "pilot"}, "The APs choose the pilots"),
        ({"events": [{"at_s": 0.1, "set": {"cpu.power_rule": "fractional"}}]}, {}, "put the agent aside"),
    ],
)
def test_bad_arguments(changes, arguments, text):
    with pytest.raises(InputError, match=text):
        AccessEnv(scenario(changes), **arguments)


def test_calls_out_of_turn_bad_rewards_and_other_networks():
    env = AccessEnv(scenario(STATIC), reward=lambda step: np.nan)
    with pytest.raises(InputError, match="Call reset"):
        env.step(np.ones(5))
    env.reset()
    with pytest.raises(InputError, match="No episode has ended"):
        env.result()
    with pytest.raises(InputError, match="reward '<lambda>' failed: it must return a finite number"):
        env.step(np.ones(5))
    with pytest.raises(InputError, match="made for 9 APs"):
        cfaccess.run(scenario({"network.aps": 4, **env.changes(np.ones)}), threads=1)


@pytest.mark.slow
def test_only_the_learning_package_needs_gymnasium():
    code = "import sys; sys.modules['gymnasium'] = None; import cfaccess; dir(cfaccess); cfaccess.learning"
    error = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True).stderr
    assert error.endswith('pip install "cfaccess[learning]"\n')
