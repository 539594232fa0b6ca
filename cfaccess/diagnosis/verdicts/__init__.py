"""When each setting has no effect. Every key is in `ALWAYS_READ` or in at least one of `rules()`."""

import functools
from collections.abc import Iterator

from cfaccess import plugins
from cfaccess.diagnosis.phases import Phase
from cfaccess.diagnosis.verdicts import access, channel, cpu, fronthaul, radio, traffic
from cfaccess.diagnosis.verdicts.rule import Rule, all_of, policy
from cfaccess.scenario import FILE_KEYS, lookup, sections

__all__ = ["ALWAYS_READ", "DICTATED", "Rule", "rules"]

_PARTS = channel, traffic, access, cpu, fronthaul, radio
ALWAYS_READ = (
    *("seed", "replication", "duration_s", "warmup_s", "settle", "check_invariants", *FILE_KEYS),
    # The summary, with its warnings, must not depend on what the tables keep.
    *all_of("record", sections.Record),
    *(key for part in _PARTS for key in part.ALWAYS_READ),
)
DICTATED = ("network.aps", "network.antennas", "traffic.ues")
"""Keys that files can set. A value that agrees with the files, as in a saved scenario, draws no warning."""


def _reads_no_text(phase: Phase) -> bool:
    return not any(lookup(phase.scenario, key) for key in FILE_KEYS if key != "channel.gains_file")


# Of the rules that hold for a key, the first gives the warning.
_RULES = (
    Rule(("settle_limit_s",), lambda p: not p.scenario.settle, "settle is off", "Set settle = true"),
    Rule(("encoding",), _reads_no_text, "the scenario names no text file"),
    Rule(
        all_of("sweep", sections.Sweep),
        lambda p: True,
        "a single run does not read [sweep]",
        "Run the scenario with `cfaccess sweep`",
    ),
    *(rule for part in _PARTS for rule in part.RULES),
)


def rules() -> Iterator[Rule]:
    """Yield every rule, first those for the keys that only some policies read."""
    readers: dict[str, list[str]] = {}
    for name in plugins.BUILT_IN["policy"]:
        for key in plugins.find_policy(name).keys:
            readers.setdefault(key, []).append(f'"{name}"')
    for key, names in readers.items():
        if key not in ALWAYS_READ:
            mend = f"Set access.policy = {' or '.join(names)}"
            yield Rule(
                (key,),
                functools.partial(_is_unread, key),
                "this access.policy does not have it among its keys",
                mend,
            )
    yield from _RULES


def _is_unread(key: str, phase: Phase) -> bool:
    return key not in policy(phase).keys
