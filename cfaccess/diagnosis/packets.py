"""Packets that do not fit the part of the band in which they are sent."""

from collections.abc import Iterator

from cfaccess.results.recorder import Recorder
from cfaccess.results.result import Result

WASTED_SHARE = 0.9
FEWEST_PACKETS = 20
MOST_SHORT_SE = 4
"""In bits for each sample. A larger packet would seldom get through in one coherence block."""


def wasted_blocks(result: Result, recorder: Recorder) -> dict[str, list[str]]:
    """Return a warning for each class whose packets leave nearly all of their blocks empty."""
    radio = result.scenario.radio
    warnings = {}
    for name, logs in (recorder.classes or {"": recorder.all}).items():
        files = (result.summary["classes"][name] if name else result.summary)["files"]
        spare_bits = logs.files.spare_bits
        room_bits = spare_bits + files["bits"]["delivered"]
        if files["completed"] < FEWEST_PACKETS or spare_bits <= WASTED_SHARE * room_bits:
            continue
        size = round(files["bits"]["offered"] / 8 / (files["completed"] + files["unfinished"]))
        changes = [] if radio.short_share else ["radio.short_share above 0"]
        if size > radio.short_bytes or radio.short_share:
            changes.append("radio.short_bytes to their size")
        advice = f"Set {' and '.join(changes)}."
        if 8 * size > MOST_SHORT_SE * radio.block_samples:
            advice = (
                "They are too large for one coherence block of radio.short_share, so shorten radio.block_s."
            )
        warnings[name] = [
            f"Packets of {size:,} bytes waste over {WASTED_SHARE:.0%} of their blocks: each takes the whole band, so "
            f"the capacity is understated, and fading never loses one. {advice}"
        ]
    return warnings


def unused_share(result: Result) -> Iterator[str]:
    """Yield a warning if a share of the band is set aside, and no packet is small enough for it."""
    scenario = result.scenario
    radio = scenario.radio
    if not (radio.short_share and scenario.phy.enabled) or "short" in result.summary["files"]:
        return
    yield (
        f"radio.short_share takes {radio.short_share:.0%} of the band from the other data, but no short packet was "
        f"sent after the warm-up. Only files of up to radio.short_bytes = {radio.short_bytes} use it."
    )


def all_late(result: Result) -> Iterator[str]:
    """Yield a warning if not one packet met its deadline."""
    if result.summary["files"].get("in_time_share") == 0:
        yield (
            "No packet met traffic.deadline_s. A packet waits for its UE's access and for the next block, and then "
            "takes at least radio.block_s and the fronthaul's delay. Raise the deadline, or shorten those."
        )
