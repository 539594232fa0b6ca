"""Which figures matter most for a scenario. The terminal and the pages lead with these."""

from collections.abc import Iterator, Mapping

from cfaccess.results.metrics import Metric, applying

LEADING = 6
NOTABLE_SHARE = 0.01


def by_weight(figures: Mapping[str, float]) -> list[Metric]:
    """Return the rows of the figures that apply, those that matter most first."""
    places = {name: place for place, name in enumerate(dict.fromkeys(_in_order(figures)))}
    return sorted(applying(figures), key=lambda row: places.get(row.name, len(places)))


def _in_order(figures: Mapping[str, float]) -> Iterator[str]:
    """Trouble comes first, then what the UEs get, then what the scenario has switched on, and then the usual costs."""
    if figures.get("never_served_probability", 0) > NOTABLE_SHARE:
        yield "never_served_probability"
    if figures.get("random_access.success_probability", 1) < 1 - NOTABLE_SHARE:
        yield "random_access.success_probability"
    classes = [name.removesuffix("idle_share") for name in figures if name.endswith(".idle_share")]
    take_turns = figures.get("waiting_share", -1) >= 0  # It has a value only under a scheduler.
    for whose in classes or [""]:
        if f"{whose}files.in_time_share" in figures:
            yield from (
                f"{whose}files.{name}"
                for name in ("in_time_share", "satisfied_share", "short.mean_error", "latency_s.p99")
            )
            continue
        yield f"{whose}files.latency_s.mean"
        if figures.get(f"{whose}idle_share", 0) > 1 - NOTABLE_SHARE:
            yield from (f"{whose}ue_energy.per_file_j", f"{whose}ue_energy.power_w")
        elif take_turns:  # In most blocks a UE then waits, so only its mean over time says what it gets.
            yield from (f"{whose}ue_throughput_bps.{name}" for name in ("mean", "p5", "fairness"))
        else:
            # With files, the worst blocks are those in which a UE waits for access, whatever its rate.
            of_files = "files." * (f"{whose}files.throughput_bps.p5" in figures)
            yield from (f"{whose}throughput_bps.mean", f"{whose}{of_files}throughput_bps.p5")
    yield from ("throughput_downlink_bps.mean", "access_delay_s.mean", "link_failures_per_ue_s")
    if "switching.off_share" in figures:
        yield from ("energy.power_w", "switching.off_share")
    yield "backhaul.mean_data_bps"
    if take_turns:
        yield "waiting_share"
    elif not figures.get("costs.left", 0) > 0:
        yield "se_all.mean"
    # A small packet spends nearly all its time in access, which counts as outage.
    if (
        figures.get("outage_probability", 0) > NOTABLE_SHARE
        and figures.get("idle_share", 0) < 1 - NOTABLE_SHARE
    ):
        yield "outage_probability"
    yield from ("air_bytes_per_s", "fronthaul.mean_data_bps", "handovers_per_ue_s", "blocking_probability")
