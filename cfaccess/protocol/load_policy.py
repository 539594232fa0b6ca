"""From a scenario to its policy, with the mistakes that can be seen before a run."""

import string
from collections.abc import Mapping
from typing import Any

import numpy as np

from cfaccess import plugins
from cfaccess.arrays import Ints
from cfaccess.errors import InputError
from cfaccess.protocol.core.hooks import PolicyTraits
from cfaccess.protocol.core.node import is_name
from cfaccess.protocol.interface.ap import Ap, Cpu
from cfaccess.protocol.interface.policy import Policy
from cfaccess.protocol.interface.ue import Ue
from cfaccess.scenario import Scenario

WORDING_FIELDS = ("ap", "gain_db", "rival", "rival_gain_db", "detail", "value")


def policy_of(scenario: Scenario, cpu_of_ap: Ints | None = None) -> Policy:
    """Return the scenario's policy, by default for APs that all have one CPU."""
    choice = scenario.access.policy
    kind = plugins.find_policy(choice)
    with plugins.blamed("policy", choice):
        if not (isinstance(kind, type) and issubclass(kind, Policy)):
            raise InputError("it must be a subclass of cfaccess.protocol.Policy.")
        for role, base in (("ue", Ue), ("ap", Ap), ("cpu", Cpu)):
            if not (isinstance(part := getattr(kind, role, None), type) and issubclass(part, base)):
                raise InputError(f"set its `{role}` to a subclass of cfaccess.protocol.{base.__name__}.")
        for name, text in kind.wording.items():
            _require_wording(name, text)
        policy = kind(scenario)
    policy._cpu_of_ap = np.zeros(scenario.network.aps, dtype=np.int64) if cpu_of_ap is None else cpu_of_ap
    return policy


def describe(policy: PolicyTraits) -> dict[str, Any]:
    """Return what a saved run must hold of its policy, to be traced and replayed without it."""
    name = plugins.name_of(policy.scenario.access.policy)
    return {"name": name, "waiting_lists": bool(policy.waiting_lists), "wording": dict(policy.wording)}


def description(summary: Mapping[str, Any], scenario: Scenario) -> Mapping[str, Any]:
    """Return what a finished run says of its policy. A run of release 0.1 says nothing, but used a shipped one."""
    described: Mapping[str, Any] = summary.get("policy") or describe(policy_of(scenario))
    return described


def _require_wording(name: str, text: str) -> None:
    if not is_name(name) or not isinstance(text, str):
        raise InputError(f"its wording must map names in snake case to text, not {name!r} to {text!r}.")
    for _, field, form, conversion in string.Formatter().parse(text):
        if field is not None and (field not in WORDING_FIELDS or form or conversion):
            fields = ", ".join(f"{{{field}}}" for field in WORDING_FIELDS)
            raise InputError(f"the wording of '{name}' can use only {fields}, without a format.")
