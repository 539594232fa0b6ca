"""The baseline of a sweep's paired differences: its first point, or one value of a key."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cfaccess.errors import InputError, shown, suggest
from cfaccess.scenario.source import parse_assignment
from cfaccess.study.sweep.points import Label, text_of

Against = str | Mapping[str, Any] | None
"""A key, whose first value is the baseline; or a key with that value, as `key=value` or `{key: value}`."""

Labels = Sequence[Mapping[Any, Any]]


def choose_baseline(against: Against, points: Labels) -> dict[str, Label]:
    """Return the key and its value as the tables spell it, or nothing for the first point."""
    if against is None or against == {}:
        return {}
    if isinstance(against, str):
        key, equals, text = (part.strip() for part in against.partition("="))
        wanted = [text, parse_assignment(f"value={text}")[1]] if equals else []
    elif isinstance(against, Mapping) and len(against) == 1:
        ((key, value),) = against.items()
        wanted = [value]
    else:
        raise InputError(f"against must be a key, or one key with its value, not {shown(against)}.")
    if key not in points[0]:
        advice = suggest(str(key), list(points[0])) if points[0] else "It varies no key."
        raise InputError(f"The sweep does not vary '{key}', so it has no differences along it. {advice}")
    labels = list(dict.fromkeys(point[key] for point in points))
    for value in wanted or labels:
        for label in labels:
            if label == (text_of(value) if isinstance(label, str) else value):
                return {key: label}
    advice = suggest(text_of(wanted[0]), [str(label) for label in labels])
    raise InputError(f"The baseline must be one of the values of {key}, not {shown(wanted[0])}. {advice}")


def baseline_points(baseline: Mapping[str, Label], points: Labels, paired: Collection[str]) -> list[int]:
    """Return, for each point, the index of the point that it is compared with.

    That point has the baseline's value, and agrees in all other keys, except those that are paired with its key.
    """
    if not baseline:
        return [0] * len(points)
    ((key, value),) = baseline.items()
    fixed = [other for other in points[0] if other != key and not (key in paired and other in paired)]
    groups = [tuple(point[other] for other in fixed) for point in points]
    first: dict[tuple[Any, ...], int] = {}
    for index, (point, group) in enumerate(zip(points, groups, strict=True)):
        if point[key] == value:
            first.setdefault(group, index)
    return [first[group] for group in groups]
