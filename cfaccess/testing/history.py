"""The law of history: once a failure or a loss is over, a still network is as if it had never happened.

The case has a slot for every UE at every AP, and gains that lie far apart. So neither the order of the requests nor
the hysteresis gives a policy a reason to end elsewhere.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cfaccess.testing.explanation import in_brief
from cfaccess.testing.faults import Spans, disturbances, parts_of
from cfaccess.testing.script import Outcome, Script, Step

ROOMY = Script(
    gain_db=((30, 9), (20, 29), (10, 19)),
    pilots=2,
    steps=(Step(0.001, "arrive", (0,)), Step(0.01, "arrive", (1,))),
    settings={"access.force_upkeep": True},
)
SERVED_S = 0.15
"""By this time the UEs of that case are served."""


def history_remark(
    script: Script, spans: Spans, play: Callable[[Script], Outcome], with_losses: bool
) -> str | None:
    """Return a remark on the first disturbed run that ends otherwise than the undisturbed one, if there is one."""
    plain = play(script)
    if plain.error:
        return f"{plain.error}\n  {in_brief(script)}"
    for steps in _passing_faults(plain, spans, with_losses):
        disturbed = play(script.plus(*steps))
        if difference := disturbed.error or _difference(plain, disturbed):
            return f"A fault that is over has left a trace: {difference}\n  {in_brief(disturbed.script)}"
    return None


def _passing_faults(plain: Outcome, spans: Spans, with_losses: bool) -> Iterator[tuple[Step, ...]]:
    """Yield each outage of each part, while the UEs arrive and once they are served, and then each lost message."""
    short_s, long_s = spans.outages_s
    for part in parts_of(plain.script):
        for at_s, outage_s in ((0.0, long_s), (SERVED_S, short_s), (SERVED_S, long_s)):
            yield Step(at_s, "fail", (part,)), Step(round(at_s + outage_s, 6), "recover", (part,))
    if with_losses:
        yield from (fault.steps for fault in disturbances(plain, spans) if fault.steps[0].method == "drop")


def _difference(plain: Outcome, disturbed: Outcome) -> str | None:
    ends = _ends(disturbed)
    for ue, expected in _ends(plain).items():
        if ends[ue] != expected:
            return f"ue:{ue} ends with {ends[ue]}, and without the fault with {expected}."
    return None


def _ends(run: Outcome) -> dict[int, str]:
    """Return, in words, the APs that decode each UE and its master."""
    network = run.network
    assert network is not None
    serving = network.serving()
    return {
        ue: f"the APs {np.flatnonzero(serving[:, ue]).tolist()} and the master {network.ue(ue).master}"
        for ue in network.ues
    }
