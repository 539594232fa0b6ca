"""What must always hold. This code looks at all nodes at once, which no node does."""

from collections.abc import Mapping, Sequence

import numpy as np

from cfaccess.algorithms.selection import weakest
from cfaccess.errors import InvariantError
from cfaccess.protocol.ap import Ap
from cfaccess.protocol.context import Context
from cfaccess.protocol.cpu import Cpu
from cfaccess.protocol.ue import Ue
from cfaccess.protocol.ue_state import State


def require(holds: bool, fault: str) -> None:
    """Raise InvariantError with `fault` unless the condition holds."""
    if not holds:
        raise InvariantError(fault)


def check_capacity(ap: Ap) -> None:
    """No AP serves more than τp UEs."""
    if len(ap.slots) > ap.capacity:
        raise InvariantError(f"ap:{ap.ap} serves {len(ap.slots)} UEs with {ap.capacity} pilots.")


def check_quiet(context: Context, ues: Mapping[int, Ue], aps: Sequence[Ap], cpu: Cpu) -> None:
    """In a quiet network all nodes agree, and each AP serves the strongest UEs, apart from protected slots."""
    present = {name: ue for name, ue in ues.items() if ue.state is not State.LEAVING}
    _check_ues_and_aps(present, aps)
    if cpu.up:
        _check_cpu(context, present, aps, cpu)
    if context.scenario.access.policy != "scalable":
        _check_strongest(context, present, aps)


def _check_ues_and_aps(ues: Mapping[int, Ue], aps: Sequence[Ap]) -> None:
    for ap in aps:
        for name in ap.members:
            require(name in ues, f"ap:{ap.ap} remembers ue:{name}, which has gone.")
        for name in ap.slots:
            require(ap.ap in ues[name].serving.gain_db, f"ap:{ap.ap} serves ue:{name}, which does not know.")
    for name, ue in ues.items():
        for index in ue.serving.gain_db:
            ap = aps[index]
            require(name in ap.slots, f"ue:{name} believes that ap:{index} serves it, but it does not.")
            agreed = (name in ap.protected) == (index in ue.protected)
            require(agreed, f"ue:{name} and ap:{index} disagree about protection.")
        for index in ue.blacklist:
            require(name in aps[index].members, f"ue:{name} waits for ap:{index}, which has forgotten it.")


def _check_cpu(context: Context, ues: Mapping[int, Ue], aps: Sequence[Ap], cpu: Cpu) -> None:
    for ap, cut_off, row in zip(aps, context.fronthaul.cut_off(), cpu.knowledge.ue.tolist(), strict=True):
        known, true = set(row) - {-1}, set() if cut_off else set(ap.slots)
        require(known == true, f"The CPU has ap:{ap.ap} serving {sorted(known)}, not {sorted(true)}.")
    if plan := cpu.plan:
        for name, pilot, power_mw in zip(plan.ue.tolist(), plan.pilot, plan.power_mw, strict=True):
            signal = context.radio.bodies[name].signal
            require(signal == (pilot, power_mw), f"ue:{name} sends {signal}, not {(pilot, power_mw)}.")


def _check_strongest(context: Context, ues: Mapping[int, Ue], aps: Sequence[Ap]) -> None:
    access = context.scenario.access
    # A moving UE bids again only once it has gained the hysteresis, and must then lead by as much.
    slack_db = 2 * access.hysteresis_db if any(ue.moving for ue in ues.values()) else 0.0
    lowest = [weakest(ap.slots, ap.protected) if ap.slots else None for ap in aps]
    for name, ue in ues.items():
        held = ue.serving.gain_db
        require(len(held) < 2 or not ue.protected, f"ue:{name} is protected although it has {len(held)} APs.")
        measured = context.radio.measure(name)
        heard = np.isfinite(measured.gain_db) & (measured.gain_db >= access.min_gain_db)
        for index, gain_db in zip(
            measured.aps[heard].tolist(), measured.gain_db[heard].tolist(), strict=True
        ):
            ap, bar = aps[index], lowest[index]
            if index in held:
                require(ap.members[name].gain_db == gain_db, f"ap:{index} has an old gain of ue:{name}.")
            elif len(ap.slots) < ap.capacity:
                raise InvariantError(f"ap:{index} has a free slot that ue:{name} should hold.")
            elif bar and ap.rank_of(gain_db - slack_db, name) > bar:
                raise InvariantError(f"ap:{index} serves ue:{-bar[1]} instead of the stronger ue:{name}.")
