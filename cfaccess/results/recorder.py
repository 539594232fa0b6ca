"""The journal of a run: everything that is written down goes through here."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds

from cfaccess.arrays import Bools, Floats, Ints
from cfaccess.engine.clock import Clock
from cfaccess.network.assembly import Network
from cfaccess.network.control.transport import IN_FLIGHT
from cfaccess.network.data.energy import Level
from cfaccess.phy.values import BlockValues
from cfaccess.protocol.core.context import Update
from cfaccess.results.block_log import BlockLog
from cfaccess.results.energy_log import EnergyLog
from cfaccess.results.file_log import FileLog
from cfaccess.results.handover_causes import HandoverCauses
from cfaccess.results.link_log import LinkLog
from cfaccess.results.message_log import MessageLog
from cfaccess.results.tables import UES_AT_ONCE, TableSink
from cfaccess.results.ue_log import UeLog
from cfaccess.results.waiting_log import WaitingLog
from cfaccess.scenario.sections import Record
from cfaccess.units import NS_PER_S
from cfaccess.world.world import Cohort, UeProfile, World


class Event(NamedTuple):
    """Something that happened: a row of the events table."""

    time_s: float
    kind: str
    ue: int | None
    ap: int | None
    detail: str
    value: float


class Logs(NamedTuple):
    """What is kept of all UEs, or of one class."""

    ues: UeLog
    files: FileLog
    blocks: BlockLog
    waiting: WaitingLog


class Recorder:
    """Keeps the tables and the exact totals.

    Attributes:
        classes: by name, the same logs for each class, without tables.
        listeners: callbacks by kind of event. They run just after the event, outside any node.
        collapsed: 1 while the powers that the CPU has given have collapsed, and otherwise 0.
    """

    def __init__(self, clock: Clock, world: World, folder: Path | None) -> None:
        scenario = world.scenario
        self._clock, self._keep = clock, scenario.record
        self.energy = EnergyLog(clock, scenario)
        self.messages = MessageLog(folder, scenario, self.energy.add_control)
        self._links = LinkLog(folder, scenario.record.link_load)
        self.all = Logs(
            UeLog(folder, scenario, self.energy),
            FileLog(folder, clock, scenario),
            BlockLog(folder, scenario),
            WaitingLog(clock, scenario),
        )
        self.ues, self.files, self.blocks, _ = self.all
        self.classes: dict[str, Logs] = {}
        for name in scenario.classes:
            view = world.cohorts[name].view.model_copy(update={"record": Record(ues=0, blocks=0)})
            self.classes[name] = Logs(
                UeLog(None, view), FileLog(None, clock, view), BlockLog(None, view), WaitingLog(clock, view)
            )
        self._class_of: dict[int, Logs] = {}
        self._sinks = {
            name: TableSink(name, folder)
            for name in ("events", "positions", "timeline", "updates", "links", "routes", "aps")
        }
        self.listeners: defaultdict[str, list[Callable[[Event], None]]] = defaultdict(list)
        self.cpu: Counter[str] = Counter()
        self.collapsed = Level(clock, scenario)
        self.cpu_of_ap: Ints = np.zeros(len(world.ap_xy_m), dtype=np.int64)
        self._causes = HandoverCauses()
        self._steps = 0
        self._sampled = np.zeros(8)

    def logs_of(self, cohort: Cohort) -> list[Logs]:
        """Return the logs in which a UE of this class counts."""
        return [self.all, self.classes[cohort.name]] if self.classes else [self.all]

    def arrival(self, profile: UeProfile, arrival_ns: int, xy_m: Floats) -> None:
        """Record that a UE has come. A device that starts idle has no event until it wakes."""
        for logs in self.logs_of(profile.cohort):
            logs.ues.arrive(arrival_ns, profile, xy_m)
        if self.classes:
            self._class_of[profile.ue] = self.classes[profile.cohort.name]
        if not profile.cohort.sleeps:
            self.event("arrival", profile.ue)

    def sleepers(self, cohort: Cohort, ues: Ints, xy_m: Floats) -> None:
        """At the end, record the devices that have been idle all along."""
        for logs in self.logs_of(cohort):
            logs.ues.add_sleepers(self._clock.now, cohort, ues, xy_m)

    def add_blocks(self, values: BlockValues) -> None:
        """Record consecutive blocks."""
        self.blocks.add(values)
        masks: dict[BlockLog, Bools] = defaultdict(lambda: np.zeros(len(values.ue), dtype=bool))
        for column, ue in enumerate(values.ue.tolist() if self.classes else ()):
            masks[self._class_of[ue].blocks][column] = True
        for blocks, mask in masks.items():
            blocks.add(values.of(mask))

    def event(self, kind: str, ue: int = -1, ap: int = -1, detail: str = "", value: float = math.nan) -> None:
        """Record that something happened now."""
        now_ns, every = self._clock.now, self._keep.events
        if ue < 0:
            self._causes.note(now_ns, kind, ap, detail)
        elif detail == "failure" and kind in ("handover", "ping_pong"):
            detail = self._causes.behind_failure(int(value), ap)
        self.ues.event(now_ns, kind, ue, detail)
        if ue in self._class_of:
            self._class_of[ue].ues.event(now_ns, kind, ue, detail)
        if kind == "handover" and self.cpu_of_ap[ap] != self.cpu_of_ap[int(value)]:
            for logs in (self.all, *filter(None, [self._class_of.get(ue)])):
                logs.ues.add_cpu_handover(now_ns)
        row = now_ns / NS_PER_S, kind, None if ue < 0 else ue, None if ap < 0 else ap, detail, value
        if every and (ue < 0 or ue % every == 0):
            self._sinks["events"].add_row(*row)
        for listener in self.listeners.get(kind, ()):
            self._clock.after(0, lambda _, call=listener: call(Event(*row)))  # type: ignore[misc]

    def service(self, ue: int, status: str) -> None:
        """Record that a UE is now decoded, or no longer is."""
        self.event("service", ue, detail=status)

    def waiting(self, ue: int, waiting: bool) -> None:
        """Record that a UE begins or stops waiting for its turn."""
        self.event("waits_for_turn", ue, value=float(waiting))
        self.all.waiting.set(ue, waiting)
        if ue in self._class_of:
            self._class_of[ue].waiting.set(ue, waiting)

    def update(self, update: Update) -> None:
        """Record an update of the CPU."""
        if self._keep.updates and self.cpu["updates"] % self._keep.updates == 0:
            time_s, compute_s = self._clock.now / NS_PER_S, update.compute_ns / NS_PER_S
            self._sinks["updates"].add_row(time_s, *update[:4], compute_s, *update.cost)
        self.collapsed.add(update.collapsed - self.collapsed.value)
        self.cpu.update(updates=1, pilot_changes=update.pilot_changes, power_changes=update.power_changes)
        self.cpu.update(unmuted=update.unmuted)
        self.cpu.update({name: round(value) for name, value in update.cost._asdict().items()})

    def moved(self, positions: list[tuple[int, Floats]]) -> None:
        """Record one step of movement."""
        self._steps += 1
        if self._keep.positions and self._steps % self._keep.positions == 0:
            for ue, xy_m in positions:
                self._sinks["positions"].add_row(self._clock.now / NS_PER_S, ue, *xy_m.tolist())

    def placed(self, ue: int, xy_m: Floats) -> None:
        """Record where a moving device is when it connects again."""
        if self._keep.positions:
            self._sinks["positions"].add_row(self._clock.now / NS_PER_S, ue, *xy_m.tolist())

    def sample(self, network: Network) -> None:
        """Add a row to the timeline, for the time since the last."""
        transport, fronthaul = network.transport, network.fronthaul
        air_bytes = transport.sent_bytes - fronthaul.sent_bytes
        backhaul_bytes = fronthaul.between_cpus_bytes
        fronthaul_bytes = fronthaul.sent_bytes - backhaul_bytes
        counts = [self.ues.accesses, transport.sent, air_bytes, fronthaul_bytes, backhaul_bytes]
        present = self._clock.now / NS_PER_S, self.ues.awake_now, self.ues.served_now
        rates_bps = float(network.flows.data_bps), float(fronthaul.delivered_bps())
        load = self._links.sample(network)

        def add_row(of_blocks: Floats) -> None:
            totals = np.array([*counts, *of_blocks])
            *new, values, se, se_instant = (totals - self._sampled).tolist()
            means = (se / values, se_instant / values) if values else (None, None)
            self._sinks["timeline"].add_row(*present, *map(int, new), *rates_bps, *means, *load)
            self._sampled = totals

        self.blocks.with_total(add_row)

    def close(self, network: Network) -> dict[str, pa.Table | Path]:
        """Record the state at the end, and return every table or the file that holds it."""
        self.sample(network)
        for packet in network.transport.in_flight:
            self.messages.add(packet, IN_FLIGHT)
        self.messages.flush()
        for logs in (self.all, *self.classes.values()):
            logs.blocks.flush()
            logs.ues.close_all(self._clock.now)
            logs.files.close_all()
        world = network.world
        self._sinks["aps"].add_columns(
            np.arange(len(world.ap_xy_m)), world.ap_names, *world.ap_xy_m.T, self.cpu_of_ap
        )
        network.fronthaul.account()
        network.flows.account()
        for link in network.fronthaul.links.values():
            self._sinks["links"].add_row(
                link.src,
                link.dst,
                link.rate_bps,
                link.messages,
                link.offered_bytes,
                link.delivered_bytes,
                link.lost_bytes,
                link.waited_ns / link.queued / NS_PER_S if link.queued else None,
                link.offered_bit_ns / (8 * NS_PER_S),
                link.carried_bit_ns / (8 * NS_PER_S),
                float(link.peak_bps),
                link.overloaded_ns / NS_PER_S,
            )
        for route, number in network.fronthaul.route_numbers.items():
            for hop, link in enumerate(route):
                segment = "backhaul" if link.is_backhaul else "fronthaul"
                self._sinks["routes"].add_row(number, hop, link.src, link.dst, segment)
        sinks = {
            "messages": self.messages.sink,
            "blocks": self.blocks.sink,
            "ues": self.ues.sink,
            "files": self.files.sink,
            **self._sinks,
        }
        tables = {name: sink.close() for name, sink in sinks.items()}
        tables["mentions"] = self.messages.mentions.close()
        return tables | {"ues": self._finished_ues(tables["ues"]), "link_load": self._links.close()}

    def _finished_ues(self, unsorted: pa.Table | Path) -> pa.Table | Path:
        """Sort the UEs by id, and add their energy. A UE's last messages come after it has left."""
        folder = None
        if isinstance(unsorted, Path):
            folder = unsorted.parent
            unsorted = unsorted.rename(folder / "unsorted.parquet")
        source = ds.dataset(unsorted)
        sink = TableSink("ues", folder)
        column = sink.schema.get_field_index("energy_j")
        for first in range(0, self.energy.close(), UES_AT_ONCE):
            in_lot = (ds.field("ue") >= first) & (ds.field("ue") < first + UES_AT_ONCE)
            lot = source.to_table(filter=in_lot, use_threads=False).sort_by("ue")
            if len(lot):
                energy_j = pa.array(self.energy.of_ues_j(lot["ue"].to_numpy()))
                sink.add_table(lot.set_column(column, "energy_j", energy_j))
        if isinstance(unsorted, Path):
            unsorted.unlink()
        return sink.close()
