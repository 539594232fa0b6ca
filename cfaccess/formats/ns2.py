"""ns-2 movement files, as written by setdest, BonnMotion and SUMO's traceExporter.

    $node_(0) set X_ 10.0                      the position at the start, anywhere in the file
    $ns_ at 2.0 "$node_(0) setdest 5 8 1.5"    head for (5, 8) at 1.5 m/s from wherever the node then is
    $ns_ at 9.0 "$node_(0) set Y_ 3.0"         jump, and rest there

A setdest with four numbers is `x y z speed`, or `x y speed status` from BonnMotion's DisasterArea model.

The file is Tcl, but it is only matched against these forms and never run.
"""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cfaccess.formats.readings import Fit, reading, settle
from cfaccess.formats.source import MAX_COORDINATE_M, MAX_TIME_S, Source, quoted
from cfaccess.formats.tracks import Track, lasting_track

_AXES = {"X_": 0, "Y_": 1, "Z_": 2}
_NODE = re.compile(r"\$node_?\((\d{1,18})\)")
_TCL_PUNCTUATION = str.maketrans('"{}\\;', "     ")
_START_S = -1.0
_STATUSES = {0, 1, 2}


class _Order(NamedTuple):
    """A setdest, or a jump if `speed_mps` is None. `target` maps axes to coordinates in metres."""

    time_s: float
    line: int
    target: dict[int, float]
    speed_mps: float | None


def read_ns2(source: Source) -> list[Track]:
    """Return a track for each node, in order of number and named by it. Heights are dropped."""
    reading().format = "ns-2"
    orders: defaultdict[int, list[_Order]] = defaultdict(list)
    for number, line in source.lines():
        if parsed := _parse(source, number, line):
            orders[parsed[0]].append(parsed[1])
    nodes = {node: sorted(orders[node]) for node in sorted(orders)}
    if _ends_in_status(source, list(nodes.values())):
        nodes = {node: [_without_status(order) for order in own] for node, own in nodes.items()}
    return [_follow(source, node, own) for node, own in nodes.items()]


def _ends_in_status(source: Source, nodes: list[list[_Order]]) -> bool:
    """Tell whether four numbers are x, y, speed and status, and warn if they may be read either way."""
    moves = [[order for order in own if _has_four_numbers(order)] for own in nodes]
    thirds = {order.target[_AXES["Z_"]] for own in moves for order in own}
    fourths = {order.speed_mps for own in moves for order in own}
    if not fourths <= _STATUSES or not any(thirds) or min(thirds) < 0:
        return False
    if fourths == {0}:  # As speeds, they would let nobody move.
        return True
    if any(order.speed_mps is None and _AXES["Z_"] in order.target for own in nodes for order in own):
        return False
    is_status = any(own and own[0].speed_mps == 0 for own in moves)
    climb = Fit("setdest with x, y, z and speed", "add a 'set Z_' line")
    status = Fit("setdest with x, y, speed and a status, which is ignored", "delete the fourth numbers")
    settle(source.path, status if is_status else climb, [climb if is_status else status])
    return is_status


def _has_four_numbers(order: _Order) -> bool:
    return order.speed_mps is not None and len(order.target) == len(_AXES)


def _without_status(order: _Order) -> _Order:
    if not _has_four_numbers(order):
        return order
    x, y, speed_mps = order.target.values()
    return order._replace(target=dict(enumerate((x, y))), speed_mps=speed_mps)


def _parse(source: Source, number: int, line: str) -> tuple[int, _Order] | None:
    """Return a line's node and order, or None if it says nothing about movement."""
    words = line.partition("#")[0].translate(_TCL_PUNCTUATION).split()
    time_s = _START_S
    if len(words) > 3 and words[0] in ("$ns_", "$ns") and words[1] == "at":
        time_s, words = source.number(number, "the time", words[2], 0, MAX_TIME_S), words[3:]
    if (
        not words
        or "$god_" in words[0]
        or words[:2] == ["set", "god_"]
        or words[1:] == ["random-motion", "0"]
    ):
        return None

    def coordinate(word: str) -> float:
        return source.number(number, "a coordinate", word, -MAX_COORDINATE_M, MAX_COORDINATE_M)

    node = _NODE.fullmatch(words[0])
    match words[1:]:
        case ["set", axis, value] if node and axis in _AXES:
            return int(node[1]), _Order(time_s, number, {_AXES[axis]: coordinate(value)}, None)
        case ["setdest", *place, speed] if node and len(place) in (2, 3):
            speed_mps = source.number(number, "the speed", speed, 0, MAX_COORDINATE_M)
            target = dict(enumerate(map(coordinate, place)))
            return int(node[1]), _Order(max(time_s, 0.0), number, target, speed_mps)
    raise source.error(
        number,
        f"{quoted(line)} is no ns-2 movement command. Write $node_(0) set X_ 1.0, or "
        '$ns_ at 2.0 "$node_(0) setdest X Y SPEED", or start the line with # to skip it.',
    )


def _follow(source: Source, node: int, orders: list[_Order]) -> Track:
    """Play a node's orders, which are in order of time."""
    path = [(0.0, *_start(source, node, orders))]
    for order in orders:
        if order.time_s == _START_S or (order.speed_mps is None and set(order.target) == {_AXES["Z_"]}):
            continue
        _stop_at(path, order.time_s)
        here = path[-1][1:]
        there = [order.target.get(axis, value) for axis, value in enumerate(here)]
        if order.speed_mps is None:
            path.append((order.time_s, *there))
        elif order.speed_mps > 0:
            path.append((order.time_s + math.dist(here, there) / order.speed_mps, *there))
            if path[-1][0] > order.time_s + MAX_TIME_S:  # A crawl ends at the limit on time.
                _stop_at(path, order.time_s + MAX_TIME_S)
    return lasting_track(str(node), np.array(path)[:, :3])


def _start(source: Source, node: int, orders: list[_Order]) -> list[float]:
    """Return x, y and z at the start: as set without a time, or else as first set before any move."""
    start: dict[int, float] = {}
    for order in orders:
        if order.speed_mps is not None:
            break
        start = start | order.target if order.time_s == _START_S else order.target | start
    for name in ("X_", "Y_"):
        if _AXES[name] not in start:
            raise source.error(
                orders[0].line, f"node {node} has no starting position. Add $node_({node}) set {name} VALUE."
            )
    return [start.get(axis, 0.0) for axis in _AXES.values()]


def _stop_at(path: list[tuple[float, ...]], time_s: float) -> None:
    """End the path at `time_s`, by cutting its last move short or by resting until then."""
    if path[-1][0] <= time_s:
        path.append((time_s, *path[-1][1:]))
        return
    (begin_s, *begin), (end_s, *end) = path[-2:]
    share = (time_s - begin_s) / (end_s - begin_s)
    path[-1] = (time_s, *(a + share * (b - a) for a, b in zip(begin, end, strict=True)))
