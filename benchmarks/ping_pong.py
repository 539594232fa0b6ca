"""The baseline for the protocol's message rate: two bare SimPy processes that talk through Stores."""

import time
from collections.abc import Generator

import simpy


def messages_per_second(messages: int = 200_000) -> float:
    """Return the rate, in CPU time, at which two processes pass a message to and fro with a delay."""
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
    start = time.process_time()
    env.run(until=messages)
    return messages / (time.process_time() - start)
