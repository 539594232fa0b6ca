"""The table of figures, which the summary, its check, sweeps, comparisons, pages and the manual all read.

To add a figure, put it into the summary, give it a row here, and run `make docs`. A figure must leave out the warm-up,
and must not grow with the run's length.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cfaccess.scenario.sections import flatten

UNITS = {
    "%": (0.01, "share"),
    "ppm": (1e-6, "share"),
    "ms": (1e-3, "s"),
    "mW": (1e-3, "W"),
    "mJ": (1e-3, "J"),
    "kB/s": (1e3, "B/s"),
    "MB": (1e6, "B"),
    "Mb/s": (1e6, "b/s"),
    "Gb/s": (1e9, "b/s"),
    "Mb/J": (1e6, "b/J"),
}
"""The size of each unit that is not the summary's own, and the summary's unit."""


class Metric(NamedTuple):
    """One figure. It is never negative, and one in per cent is a share.

    Attributes:
        name: its dotted key in the summary. A last part `*` stands for any name, which then fills `{}` in the label.
        label: what it is called.
        unit: the unit in which tables show it.
        better: `higher`, `lower`, or nothing if neither is an aim.
        remark: whom it covers. A clause can quote another figure as `{name:unit}`, which then gets no line of its own.
        when: it applies only where this figure is above 0.
        unless: it applies only where this figure is not.
    """

    name: str
    label: str
    unit: str = ""
    better: str = ""
    remark: str = ""
    when: str = ""
    unless: str = ""

    @property
    def size(self) -> float:
        """The size of `unit` in the summary's unit."""
        return UNITS.get(self.unit, (1.0, ""))[0]

    @property
    def limits(self) -> tuple[float, float]:
        """The range that it cannot leave."""
        return 0.0, 1.0 if self.unit in ("%", "ppm") else math.inf

    def heading(self, scaled: bool = True) -> str:
        """Return the label with `unit`, or with the summary's unit."""
        unit = self.unit if scaled else UNITS.get(self.unit, (1.0, self.unit))[1]
        return f"{self.label} ({unit})" if unit else self.label


_SE, _FILES, _UP, _DOWN = "bit/s/Hz", "files.bits.offered", "higher", "lower"
# fmt: off
METRICS = (
    Metric("mean_ues_present", "Mean UEs present"),
    Metric("mean_ues_awake", "Mean UEs awake", when="idle_share"),
    Metric("never_served_probability", "Never served", "%", _DOWN, "of the finished arrivals after any warm-up"),
    Metric("blocking_probability", "Blocking", "%", _DOWN, "leaving out any warm-up, and UEs that left while waiting"),
    Metric("random_access.success_probability", "Random access success", "%", _UP,
           "after {random_access.mean_delay_s:ms} and {random_access.mean_attempts:} attempts on average; "
           "{random_access.collision_probability:%} of opportunities collide"),
    Metric("random_access.mean_attempts", "Mean preambles per UE", "", _DOWN),
    Metric("random_access.collision_probability", "Preamble collisions", "%", _DOWN),
    Metric("access_delay_s.mean", "Mean access delay", "ms", _DOWN,
           "of UEs that were served; 95% within {access_delay_s.p95:ms}"),
    Metric("access_delay_s.p95", "95th percentile of access delay", "ms", _DOWN),
    Metric("selection_delay_s.mean", "Mean selection delay", "ms", _DOWN,
           "of UEs that finished choosing APs; 95% within {selection_delay_s.p95:ms}"),
    Metric("se_all.mean", "Mean SE, all UEs", _SE, _UP, "0 for a UE that is not decoded; 95%-likely {se_all.p5:}",
           unless=_FILES),
    Metric("se_all.p5", "95%-likely SE, all UEs", _SE, _UP, unless=_FILES),
    Metric("se.mean", "Mean SE, sending UEs", _SE, _UP, "95%-likely {se.p5:}; mean instantaneous {se.instant_mean:}"),
    Metric("se.p5", "95%-likely SE, sending UEs", _SE, _UP),
    Metric("throughput_bps.mean", "Mean throughput", "Mb/s", _UP,
           "per UE that has data; 95%-likely {throughput_bps.p5:Mb/s}; {throughput_bps.sum:Mb/s} in all"),
    Metric("throughput_bps.p5", "95%-likely throughput", "Mb/s", _UP),
    Metric("throughput_bps.sum", "Network throughput", "Mb/s", _UP),
    Metric("ue_throughput_bps.mean", "Mean throughput of a UE", "Mb/s", _UP,
           "each UE's own mean while it has data, with any waiting; 95%-likely {ue_throughput_bps.p5:Mb/s}"),
    Metric("ue_throughput_bps.p5", "95%-likely throughput of a UE", "Mb/s", _UP),
    Metric("ue_throughput_bps.fairness", "Fairness", "", _UP, "Jain's index of the UEs' own mean throughputs"),
    Metric("outage_probability", "Outage", "%", _DOWN, "of the time that a UE has data"),
    Metric("waiting_share", "Waiting for a turn", "%", "", "of the time that a UE has data"),
    Metric("costs.left", "Left after costs", "%", "", "of the sending UEs' ideal throughput"),
    Metric("se_downlink.mean", "Mean downlink SE", _SE, _UP,
           "of sending UEs; 95%-likely {se_downlink.p5:}; figures that do not say downlink are the uplink's"),
    Metric("se_downlink.p5", "95%-likely downlink SE", _SE, _UP),
    Metric("throughput_downlink_bps.mean", "Downlink throughput", "Mb/s", _UP,
           "per UE; 95%-likely {throughput_downlink_bps.p5:Mb/s}; {throughput_downlink_bps.sum:Mb/s} in all"),
    Metric("throughput_downlink_bps.p5", "95%-likely downlink throughput", "Mb/s", _UP),
    Metric("files.in_time_share", "Packets in time", "%", _UP,
           "{files.loss_share:ppm} are lost; below {files.loss_bound:ppm} with 95% confidence"),
    Metric("files.loss_share", "Packets lost", "ppm", _DOWN, "of those with a deadline"),
    Metric("files.loss_bound", "Upper bound of packets lost", "ppm", _DOWN, "with 95% confidence"),
    Metric("files.satisfied_share", "UEs satisfied", "%", _UP, "with at least 99% of their packets in time"),
    Metric("files.short.mean_error", "Short packets' error", "ppm", _DOWN,
           "the mean probability that an attempt fails; {files.short.failed_share:ppm} did; "
           "below {files.short.failed_bound:ppm} with 95% confidence"),
    Metric("files.short.failed_share", "Failed attempts", "ppm", _DOWN, "of short packets"),
    Metric("files.short.failed_bound", "Upper bound of failed attempts", "ppm", _DOWN, "with 95% confidence"),
    Metric("files.latency_s.mean", "Mean file latency", "ms", _DOWN,
           "allowing for unfinished files; 95% within {files.latency_s.p95:ms}", when=_FILES),
    Metric("files.latency_s.p95", "95th percentile of file latency", "ms", _DOWN),
    Metric("files.latency_s.p99", "99th percentile of file latency", "ms", _DOWN, when="files.loss_bound"),
    Metric("files.throughput_bps.mean", "Mean file throughput", "Mb/s", _UP,
           "a file's size over its latency; 95%-likely {files.throughput_bps.p5:Mb/s}"),
    Metric("files.throughput_bps.p5", "95%-likely file throughput", "Mb/s", _UP),
    Metric("files.unfinished_share", "Files unfinished", "%", _DOWN, "late, abandoned, or left in a growing backlog"),
    Metric("files.saturated", "Runs that saturate", "%", _DOWN, "in which the backlog of files grows"),
    Metric("handovers_per_ue_s", "Handovers per UE", "1/s", _DOWN, "{ping_pongs_per_ue_s:1/s} go straight back",
           when="handovers_per_ue_s"),
    Metric("ping_pongs_per_ue_s", "Ping-pongs per UE", "1/s", _DOWN, when="handovers_per_ue_s"),
    Metric("cpu_handovers_per_ue_s", "CPU handovers per UE", "1/s", _DOWN, when="cpu_handovers_per_ue_s"),
    Metric("link_failures_per_ue_s", "Link failures per UE", "1/s", _DOWN, when="link_failures_per_ue_s"),
    Metric("dropped_connections_per_ue_s", "Dropped connections per UE", "1/s", _DOWN,
           when="dropped_connections_per_ue_s"),
    Metric("interruption_share", "Interruption", "%", _DOWN, "of the UEs' time after their first service",
           when="interruption_share"),
    Metric("energy.power_w", "Power", "W", _DOWN,
           "APs {energy.aps_w:W}; fronthaul {energy.fronthaul_w:W}; CPUs {energy.cpus_w:W}; UEs {energy.ues_w:W}"),
    Metric("energy.bits_per_joule", "Energy efficiency", "Mb/J", _UP),
    Metric("switching.off_share", "APs switched off", "%", "", "on average"),
    Metric("switching.hole_share", "Time in holes", "%", _DOWN, "in which all APs in a UE's range are off"),
    Metric("ue_energy.power_w", "Power of a UE", "mW", _DOWN, "its battery lasts {ue_energy.battery_days:days}",
           when="idle_share"),
    Metric("ue_energy.battery_days", "Battery life", "days", _UP, when="idle_share"),
    Metric("ue_energy.per_file_j", "A UE's energy per file", "mJ", _DOWN, "apart from its sleep", when="idle_share"),
    Metric("air_bytes_per_s", "Control on the air", "kB/s", _DOWN, "{air_messages_per_arrival:} messages per access"),
    Metric("air_messages_per_arrival", "Air messages per arrival", "", _DOWN),
    Metric("air_overhead", "Air overhead", "%", _DOWN, "of a UE's data samples go to control messages",
           when="air_overhead"),
    Metric("messages_per_arrival", "Messages per arrival", "", _DOWN, "on the air and on wires"),
    Metric("fronthaul.mean_data_bps", "Fronthaul data", "Gb/s", _DOWN,
           "{fronthaul.data_delivered_share:%} got through; the busiest link peaks at {fronthaul.peak_load:%}"),
    Metric("fronthaul.control_bytes_per_s", "Fronthaul control", "kB/s", _DOWN, "messages and statistics"),
    Metric("fronthaul.control_bytes", "Fronthaul control in all", "MB", _DOWN,
           "only for runs of releases 0.1 and 0.2, which have no rate", unless="fronthaul.control_bytes_per_s"),
    Metric("backhaul.mean_data_bps", "Backhaul data", "Gb/s", _DOWN,
           "in {backhaul.mean_streams:} streams between the CPUs; {backhaul.data_delivered_share:%} got through"),
    Metric("backhaul.control_bytes_per_s", "Backhaul control", "kB/s", _DOWN, "summed over the links"),
    Metric("policy_events_per_s.*", "Policy's event {}", "1/s"),
)
# fmt: on

QUOTED = re.compile(r"\{([^{}:]+):([^{}]*)\}")
_PLACES = {metric.name: place for place, metric in enumerate(METRICS)}


def find(name: str) -> Metric | None:
    """Return the row of a figure, which may be that of one class of UEs, as in `classes.NAME.se.mean`."""
    return _locate(name)[1]


def applying(figures: Mapping[str, float]) -> list[Metric]:
    """Return the rows of those figures that apply, in the table's order and then class by class."""
    located = sorted(pair for pair in map(_locate, figures) if pair[1])
    rows = [row for _, row in located if row and (not row.when or figures.get(row.when, 0) > 0)]
    return [row for row in rows if not figures.get(row.unless, 0) > 0]


def quoted_by(rows: Iterable[Metric]) -> set[str]:
    """Return the names of the figures that the remarks of these rows quote."""
    return {name for row in rows for name, _ in QUOTED.findall(row.remark)}


def figures_of(summary: Mapping[str, Any]) -> dict[str, float]:
    """Return the numbers of a run's summary by dotted name. Where the summary has none, the figure is NaN."""
    return {
        name: math.nan if value is None else float(value)
        for name, value in flatten(dict(summary)).items()
        if name != "format_version" and isinstance(value, int | float | None) and not isinstance(value, bool)
    }


def _locate(name: str) -> tuple[tuple[str, int], Metric | None]:
    prefix = of_class[0] if (of_class := re.match(r"classes\.([^.{}]+)\.", name)) else ""
    group, _, last = name.removeprefix(prefix).rpartition(".")
    if (place := _PLACES.get(name.removeprefix(prefix), _PLACES.get(f"{group}.*"))) is None:
        return (prefix, 0), None
    row = METRICS[place]
    label = (f"{of_class[1]}: " if of_class else "") + row.label.format(last)
    when, unless = (other and prefix + other for other in (row.when, row.unless))
    remark = row.remark.replace("{", "{" + prefix)
    return (prefix, place), row._replace(name=name, label=label, remark=remark, when=when, unless=unless)
