"""What an update of the CPU has to do, and its decision. The functions here change none of their arguments."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cfaccess.phy.values import Weights
from cfaccess.protocol.planning.balance import balanced
from cfaccess.protocol.planning.estimate import SeEstimate
from cfaccess.protocol.planning.knowledge import Knowledge
from cfaccess.protocol.planning.plan import Draft, Plan, Rules, draft_plan, make_plan
from cfaccess.protocol.planning.weights import compute_weights
from cfaccess.scenario.fields import MAX_TIME_S
from cfaccess.units import NS_PER_S, to_ns


class Task(NamedTuple):
    """One update.

    Attributes:
        version: what the UEs get whose pilot or power changes.
        replan: whether it makes a new plan, and not only new weights.
        full: whether that assigns all pilots anew, and not only those of the newcomers.
        news: whether anything has happened since the last update.
    """

    time_ns: int
    version: int
    replan: bool
    full: bool
    news: bool


@dataclass
class Agenda:
    """What has happened since the last update.

    Attributes:
        outdated: the slots or the settings have changed.
        followed: what a neighbour has decided has changed.
        reported: anything at all has come in.
        placed_singly: some pilots were given one by one after the last full assignment.
    """

    outdated: bool = False
    followed: bool = False
    reported: bool = False
    placed_singly: bool = False
    last_full_ns: float = -math.inf

    def task(self, now_ns: int, version: int, rules: Rules, first: bool, periodic: bool) -> Task:
        """Return what an update has to do now."""
        incremental = rules.scenario.cpu.assignment == "incremental" and not rules.assigns_pilots
        full_is_due = not incremental or now_ns >= self.next_full_ns(rules)
        needed = first or self.outdated or (full_is_due and self.placed_singly)
        # Without need, a built-in scheme would only repeat itself.
        full = full_is_due and (needed or (periodic and rules.own_pilots))
        return Task(now_ns, version, needed or periodic or self.followed, full, needed or self.reported)

    def after(self, task: Task) -> "Agenda":
        """Return what is left once the task is done."""
        if task.full:
            return Agenda(last_full_ns=task.time_ns)
        return Agenda(placed_singly=self.outdated or self.placed_singly, last_full_ns=self.last_full_ns)

    def next_full_ns(self, rules: Rules) -> float:
        """Return when a full assignment is next allowed."""
        return self.last_full_ns + to_ns(min(rules.scenario.cpu.full_interval_s, MAX_TIME_S))


def choose_pilots(
    knowledge: Knowledge, last: Plan | None, weights: Weights, task: Task, rules: Rules
) -> Draft:
    """Return the first half of a new plan. It stands alone so that an agent can be waited for in either half."""
    ids, view = knowledge.view(rules.scenario, rules.surveys, rules.slots(knowledge))
    estimate = None
    if last is not None and len(last.ue) and rules.has_plugins:
        estimate = SeEstimate.of(ids, knowledge, last, weights)
    view = replace(view, time_s=task.time_ns / NS_PER_S, memory=rules.memory, estimate_se=estimate)
    return draft_plan(knowledge, ids, view, last, task.version, task.full, rules)


def decide(knowledge: Knowledge, start: Draft | Plan, weights: Weights, task: Task, rules: Rules) -> Plan:
    """Return the plan that follows from new pilots or, if there is no need for them, from the last plan."""
    if isinstance(start, Draft):
        plan = make_plan(knowledge, start, task.version, rules)
    else:
        plan = replace(
            start, changed=np.zeros_like(start.changed), pilot_changes=0, power_changes=0, unmuted=0
        )
    if rules.scenario.cpu.power_rule == "max-min":
        plan = balanced(
            knowledge, plan, compute_weights(knowledge, plan, weights, rules.scenario), task.version
        )
    return plan
