"""What must hold in a quiet network under any policy. This code looks at all nodes at once, which no node does."""

import inspect
from collections.abc import Mapping, Sequence

from cfaccess import plugins
from cfaccess.errors import InputError, InvariantError, PolicyError
from cfaccess.network.data.uplink import Uplink
from cfaccess.protocol.core.ap import ApNode
from cfaccess.protocol.core.cpu import CpuNode
from cfaccess.protocol.core.node import policy_traceback
from cfaccess.protocol.core.ue import UeNode
from cfaccess.protocol.core.ue_state import State
from cfaccess.protocol.interface.policy import Policy


def require(holds: bool, fault: str) -> None:
    """Raise InvariantError with `fault` unless the condition holds."""
    if not holds:
        raise InvariantError(fault)


def check_quiet(
    policy: Policy, uplink: Uplink, ues: Mapping[int, UeNode], aps: Sequence[ApNode], cpus: Sequence[CpuNode]
) -> None:
    """In a quiet network all nodes agree, no UE is left hanging, and the policy's own invariants hold."""
    present = {name: ue for name, ue in ues.items() if ue.active}
    _check_ues_and_aps(present, aps)
    for cpu in cpus:
        if cpu.up:
            _check_cpu(policy, uplink, present, aps, cpu)
    for name, ue in present.items() if not uplink.cut_off.any() else ():
        require(
            ue.state is not State.ACCESSING or not all(cpu.up for cpu in cpus),
            f"ue:{name} is neither served nor blocked, and nothing more will happen. "
            "If it is meant to go without a slot, reject it or let it call end_selection().",
        )
    _check_policy(policy, present, aps, cpus)


def _check_ues_and_aps(ues: Mapping[int, UeNode], aps: Sequence[ApNode]) -> None:
    for ap in aps:
        for name in (*ap.ues, *ap.claims):
            require(name in ues, f"ap:{ap.id} remembers ue:{name}, which has gone.")
        for name in ap.assisted:
            require(name in ues, f"ap:{ap.id} assists ue:{name}, which has gone.")
        for name in ap.slots:
            require(ap.id in ues[name].serving.gain_db, f"ap:{ap.id} serves ue:{name}, which does not know.")
    for name, ue in ues.items():
        for index in ue.serving.gain_db:
            ap = aps[index]
            require(name in ap.slots, f"ue:{name} believes that ap:{index} serves it, but it does not.")
            agreed = (name in ap.protected) == (index in ue.protected)
            require(agreed, f"ue:{name} and ap:{index} disagree about protection.")
            current = ap.slots[name].gain_db == ue.measurements.last.of(index)
            require(current, f"ap:{index} has an old gain of ue:{name}.")
        for index in ue.waiting:
            require(name in aps[index].ues, f"ue:{name} waits for ap:{index}, which has forgotten it.")


def _check_cpu(
    policy: Policy, uplink: Uplink, ues: Mapping[int, UeNode], aps: Sequence[ApNode], cpu: CpuNode
) -> None:
    cut_off = uplink.cut_off
    for ap, is_cut_off, row in zip(aps, cut_off, cpu.knowledge.ue.tolist(), strict=True):
        known, true = set(row) - {-1}, set() if is_cut_off else {each.ue for each in ap.decoded()}
        require(
            known == true or not cpu.own_aps[ap.id],
            f"The CPU has ap:{ap.id} serving {sorted(known)}, not {sorted(true)}.",
        )
    # The CPU cannot learn of a pilot that was given by an AP with no route to it.
    givers = [ap for ap in aps if cut_off[ap.id] and policy.assigns_pilots]
    untold = {name for ap in givers for name, slot in ap.slots.items() if slot.pilot >= 0}
    if plan := cpu.plan:
        for name, pilot, power_mw in zip(
            plan.ue.tolist(), plan.pilot.tolist(), plan.power_mw.tolist(), strict=True
        ):
            signal, anchor = uplink.signals.get(name), ues[name].anchor() if name in ues else None
            if policy.scenario.network.cpus > 1 and (anchor is None or not cpu.own_aps[anchor]):
                continue
            if (
                name in ues and ues[name].serving.gain_db and not ues[name].decoding_aps()
            ):  # It is suspended, and still assisted.
                continue
            require(
                signal is not None and signal[1] == power_mw and (signal[0] == pilot or name in untold),
                f"ue:{name} sends {signal}, but the CPU has it on {(pilot, power_mw)}.",
            )
    for name, ue in ues.items() if policy.scenario.network.cpus > 1 else ():
        planned = plan is not None and name in plan.ue[plan.own]
        if (anchor := ue.anchor()) is not None and cpu.own_aps[anchor]:
            require(planned, f"ue:{name} has chosen cpu:{cpu.id}, which does not take it for its own.")
        elif anchor is not None:
            require(not planned, f"ue:{name} has left cpu:{cpu.id}, which still takes it for its own.")


def _check_policy(
    policy: Policy, ues: Mapping[int, UeNode], aps: Sequence[ApNode], cpus: Sequence[CpuNode]
) -> None:
    further = {}
    if "cpus" in inspect.signature(policy.check).parameters:
        further["cpus"] = {
            cpu.id: cpu.behaviour for cpu in cpus if cpu.up and (policy.on_each_cpu or cpu.id == 0)
        }
    try:
        policy.check(
            {name: ue.behaviour for name, ue in ues.items()},
            {ap.id: ap.behaviour for ap in aps if ap.up and ap.listening},
            **further,
        )
    except AssertionError as error:
        raise InvariantError(str(error) or policy_traceback(error)) from error
    except (InputError, MemoryError):
        raise
    except Exception as error:
        name = plugins.name_of(policy.scenario.access.policy)
        raise PolicyError(f"The check of the policy '{name}' failed.\n{policy_traceback(error)}") from error
