"""The protocol's message rate, against two bare SimPy processes that talk through Stores."""

import time
from collections.abc import Generator

import numpy as np
import simpy

from benchmarks.measure import apart, timed_run

ROUNDS = 7


def ping_pong(messages: int = 200_000) -> dict[str, float]:
    """Return the rate at which two processes pass a message to and fro with a delay."""
    env = simpy.Environment()
    stores = simpy.Store(env), simpy.Store(env)

    def player(inbox: simpy.Store, outbox: simpy.Store) -> Generator[simpy.Event, object, None]:
        while True:
            message = yield inbox.get()
            yield env.timeout(1)
            outbox.put(message)

    env.process(player(*stores))
    env.process(player(*reversed(stores)))
    stores[0].put("ball")
    start = time.perf_counter()
    env.run(until=messages)
    return {"rate": messages / (time.perf_counter() - start)}


def main() -> None:
    """Print the median rates and ratio over rounds in which the two take turns, and the ratio's quartiles."""
    rounds = [(apart(ping_pong), apart(timed_run, "paper", {"phy.enabled": False})) for _ in range(ROUNDS)]
    bare = np.array([each[0]["rate"] for each in rounds])
    ours = np.array([each[1]["messages"] / each[1]["wall_s"] for each in rounds])
    low, ratio, high = np.quantile(ours / bare, [0.25, 0.5, 0.75])
    print(f"Protocol: {np.median(ours):,.0f} messages/s, recorded; ping-pong {np.median(bare):,.0f}")
    print(f"  ratio {ratio:.2f}, quartiles {low:.2f} and {high:.2f} (target 0.33)")
