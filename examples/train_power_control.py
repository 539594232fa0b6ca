"""Train a power control with Stable-Baselines3's PPO, and compare it with fractional power control on unseen drops.

    pip install "cfaccess[learning]" stable-baselines3
    python examples/train_power_control.py [--steps N] [--seed N] [--replications N] [--out FOLDER]

The reward is the mean logarithm of the UEs' SEs, which asks for proportional fairness. A fair judgement needs the
best simple rule as a rival, so the comparison has three exponents θ of the fractional rule.
"""

import argparse
import time

import gymnasium
import numpy as np

import cfaccess
from cfaccess.learning import AccessEnv

UES = 6
RANGE_DB = 30
TEST_SEED = 1_000_000
SCENARIO = cfaccess.Scenario(
    duration_s=0.4,
    warmup_s=0.1,
    network={"aps": 9, "side_m": 150},
    radio={"pilots": 3},
    traffic={"arrivals": "batch", "ues": UES, "mean_holding_s": float("inf")},
    phy={"combining": "mr"},
)


def strength_db(observation):
    """Return each UE's gain, summed over its serving APs."""
    return 10 * np.log10((10 ** (observation["gain_db"] / 10) * observation["serving"]).sum(axis=1) + 1e-10)


def features(observation):
    """Return the UEs' strengths in rising order. A small network learns faster when it need not learn the order."""
    return (np.sort(strength_db(observation)) / 20).clip(-5, 5).astype(np.float32)


def powers(observation, output):
    """Turn the network's outputs from −1 to 1, weakest UE first, into shares of the full power on a scale of dB."""
    rank = strength_db(observation).argsort().argsort()
    return 10 ** ((np.clip(output, -1, 1)[rank] - 1) * RANGE_DB / 20)


class Ranked(gymnasium.Wrapper):
    """The environment as the neural network sees it."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gymnasium.spaces.Box(-5, 5, (UES,))
        self.action_space = gymnasium.spaces.Box(-1, 1, (UES,))

    def reset(self, **arguments):
        self.seen, info = self.env.reset(**arguments)
        return features(self.seen), info

    def step(self, action):
        # Drops differ far more than actions do. To take off the CPU's estimate from before the action removes
        # most of that noise from the reward, and leaves the best action as it is.
        before = np.log(self.seen["se"].clip(1e-3)).mean()
        self.seen, reward, *rest = self.env.step(powers(self.seen, action))
        return features(self.seen), 10 * float(reward - before), *rest


def train(env, steps, seed):
    """Return the trained agent as a function from an observation to an action."""
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    # The powers of one step hardly affect the next, so nothing is gained by looking ahead: gamma is 0.
    settings = {"gamma": 0, "n_steps": 256, "learning_rate": 1e-3, "policy_kwargs": {"log_std_init": -1}}
    policy = PPO("MlpPolicy", Ranked(env), seed=seed, device="cpu", **settings).learn(steps).policy

    def agent(observation):
        return powers(observation, policy.predict(features(observation), deterministic=True)[0])

    return agent


def log_se(result):
    """Return the figure that the agent was trained for."""
    return {"log_se": np.log(result.blocks.groupby("ue").se.mean().clip(lower=1e-3)).mean()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=8192, help="steps of training")
    parser.add_argument("--seed", type=int, default=1, help=f"seed of the training; the test has {TEST_SEED}")
    parser.add_argument("--replications", type=int, default=100, help="drops in the comparison")
    parser.add_argument("--out", help="a folder for the comparison, for `cfaccess report`")
    options = parser.parse_args()
    if options.seed == TEST_SEED:
        parser.error("That seed is kept for the test. Choose another.")

    env, start_s = AccessEnv(SCENARIO, reward="log-se"), time.process_time()
    agent = train(env, options.steps, options.seed)
    print(
        f"Trained for {options.steps} steps in {time.process_time() - start_s:.0f} s of CPU time.", flush=True
    )

    entrants = {f"fractional, θ = {theta}": {"cpu.theta": theta} for theta in (0.5, 1, 0)}
    entrants["PPO"] = env.changes(agent)
    unseen = SCENARIO.replace({"seed": TEST_SEED})
    result = cfaccess.compare(
        unseen, entrants, options.out, replications=options.replications, measure=log_se
    )
    for metric in ("log_se", "se.mean", "se.p5"):
        columns = ["entrant", "mean", "diff", "diff_ci_low", "diff_ci_high"]
        print(f"\n{metric}, and its difference from the first entrant with the 95% interval")
        print(result.metric(metric)[columns].round(3).to_string(index=False))


if __name__ == "__main__":
    main()
