"""What a comparison must not credit to a policy: other settings, and what the model gives for free."""

import pandas as pd

from cfaccess import notices
from cfaccess.errors import require_choice
from cfaccess.scenario.sections import flatten
from cfaccess.study.compare.entrants import KEY, POLICY, Entrant
from cfaccess.study.compare.variations import INTERVAL
from cfaccess.study.sweep.points import Point
from cfaccess.study.sweep.result import SweepResult

_OF_THE_POLICY = (POLICY, "access.options", "access.competition_rule")
"""No other policy can take these."""


def with_settings_of(name: str, field: list[Entrant]) -> list[Entrant]:
    """Return the entrants with one's settings in place of those that they bring. Their own changes still hold."""
    require_choice("The entrant whose settings all get", name, [entrant.name for entrant in field])
    (giver,) = (entrant for entrant in field if entrant.name == name)
    settings = {
        key: value for key, value in (giver.brought | giver.own).items() if not key.startswith(_OF_THE_POLICY)
    }

    def given(entrant: Entrant) -> Entrant:
        kept = {key: value for key, value in entrant.brought.items() if key.startswith(_OF_THE_POLICY)}
        taken = {key: value for key, value in settings.items() if key not in entrant.own}
        source = f"{entrant.source} and the entrant {name}" if kept else f"the entrant {name}"
        return entrant._replace(brought=kept | taken, source=source)

    return [entrant if entrant is giver else given(entrant) for entrant in field]


def differing(points: list[Point]) -> list[str]:
    """Return the keys in which the entrants differ, apart from the policy and its options."""
    first, *others = settings = [flatten(point.scenario.model_dump(warnings=False)) for point in points]
    return [
        key
        for key in dict.fromkeys(key for each in settings for key in each)
        if not key.startswith((POLICY, "access.options"))
        and any(other.get(key) != first.get(key) for other in others)
    ]


def caveats(field: list[Entrant], points: list[Point], varied: bool, result: SweepResult) -> list[str]:
    """Return the warnings on what else than the policies may have decided the verdicts."""
    texts, unequal = [], [key for key in result.differing or () if not key.startswith(_OF_THE_POLICY)]
    unasked = [key for key in unequal if not any(key in entrant.own for entrant in field)]
    if unasked and any(point.scenario.access.policy != points[0].scenario.access.policy for point in points):
        bringer = next((entrant for entrant in field if entrant.brought.keys() & unasked), field[-1])
        texts.append(
            f"The entrants differ in more than the policy, since they bring along {', '.join(unasked)}. Any policy can "
            f"use these settings. To compare the policies alone, give --settings-of {bringer.name} "
            "(settings_of in Python)."
        )
    sleeping = {point.labels[KEY] for point in points if point.scenario.energy.sleep}
    verdicts = result.verdicts
    decided = verdicts[verdicts["metric"].isin(["energy.power_w", "energy.bits_per_joule"])]
    decided = decided[decided["verdict"].isin(["better", "worse"])]
    if names := [name for name in dict.fromkeys(decided[KEY]) if sleeping & {name, result.against[KEY]}]:
        texts.append(
            f"The verdicts on energy for {', '.join(names)} may rest on energy.sleep, and this sleep is free: "
            "a sleeping AP hears, answers and wakes at once. To see what remains without it, set energy.sleep = false."
        )
    if not varied and not any(INTERVAL in entrant.own for entrant in field):
        texts += _within_the_interval(max(point.scenario.cpu.update_interval_s for point in points), verdicts)
    return texts


def _within_the_interval(interval_s: float, verdicts: pd.DataFrame) -> list[str]:
    """Return a warning if a difference in delay is so small that waiting for the CPU's next update may explain it."""
    delays = verdicts[
        verdicts["metric"].astype(str).str.endswith(("access_delay_s.mean", "files.latency_s.mean"))
    ]
    small = delays[delays["verdict"].isin(["better", "worse"]) & (delays["diff"].abs() <= interval_s)]
    if small.empty:
        return []
    return [
        f"The difference in delay of {', '.join(dict.fromkeys(small[KEY]))} is within the CPU's interval of "
        f"{1000 * interval_s:g} ms, so it may come from {INTERVAL} and not from the protocol. To find out, add "
        "--sensitivity (sensitivity=True in Python)."
    ]


def warn_of_free_bits(points: list[Point]) -> None:
    """Warn of an entrant that saves fronthaul without paying for it."""
    most = max(point.scenario.fronthaul.bits_per_value for point in points)
    for labels, scenario in points:
        fronthaul = scenario.fronthaul
        if fronthaul.bits_per_value < most and scenario.phy.enabled and not fronthaul.is_quantised:
            notices.warn(
                f"The entrant '{labels[KEY]}' forwards {fronthaul.bits_per_value} bits per value instead of {most}, "
                "and loses no SE for it, because quantisation is off. Set fronthaul.quantise = true for all entrants."
            )
