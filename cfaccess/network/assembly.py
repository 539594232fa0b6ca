"""The parts of one run's network, wired together."""

from collections.abc import Callable
from typing import NamedTuple

from cfaccess.algorithms.sucre import Sucre
from cfaccess.arrays import Floats
from cfaccess.engine.clock import Clock
from cfaccess.network.channel import Channel
from cfaccess.network.control.air import Air
from cfaccess.network.control.broadcasts import Broadcasts
from cfaccess.network.control.control_channel import ControlChannel
from cfaccess.network.control.fronthaul import Fronthaul
from cfaccess.network.control.interference import InterferenceChannel
from cfaccess.network.control.preambles import PreambleChannel
from cfaccess.network.control.precoded_answers import PrecodedAnswers
from cfaccess.network.control.transport import Transmission, Transport
from cfaccess.network.data.blocks import Blocks
from cfaccess.network.data.decoded import DecodedData
from cfaccess.network.data.energy import EnergyMeter
from cfaccess.network.data.flows import DataFlows
from cfaccess.network.data.pilot_sensing import PilotSensing
from cfaccess.network.data.queues import Queues
from cfaccess.network.data.short_packets import ShortPackets
from cfaccess.network.data.statistics import StatisticsTimer
from cfaccess.network.data.uplink import Uplink
from cfaccess.network.topology import Layout
from cfaccess.phy.live.layer import LivePhy
from cfaccess.phy.values import BlockValues
from cfaccess.scenario import Scenario
from cfaccess.world.world import UeProfile, World


class Listeners(NamedTuple):
    """What the network reports: each packet's fate, the blocks, and each change of a UE's service or power."""

    packet: Callable[[Transmission, int], None]
    blocks: Callable[[BlockValues], None]
    service: Callable[[int, str], None]
    power: Callable[[int, float], None]
    waiting: Callable[[int, bool], None]


class Network:
    """The whole truth. No node has it: each gets a port from `ports.py`."""

    def __init__(
        self,
        clock: Clock,
        world: World,
        layout: Layout,
        listeners: Listeners,
        senses_pilots: bool,
        threads: int,
    ) -> None:
        scenario, streams, aps = world.scenario, world.streams, len(world.ap_xy_m)
        self.clock, self.world = clock, world
        self.transport = transport = Transport(clock, listeners.packet)
        self.channel = channel = Channel(clock, world)

        self.control: ControlChannel | None = None
        self.interference: InterferenceChannel | None = None
        if scenario.air.interferes:
            self.control = self.interference = InterferenceChannel(clock, scenario)
        elif scenario.air.model == "radio":
            self.control = ControlChannel(clock, scenario)
        self.air = Air(clock, transport, scenario.air, streams.get("air"), self.control)
        self.broadcasts = Broadcasts(self.air, aps, channel.in_range, self.interference)
        detection, answers = streams.get("detection"), None
        if scenario.access.random_access and scenario.random_access.resolution == "sucre":
            answers = PrecodedAnswers(self.air, channel, Sucre.of(scenario), detection)
        self.preambles = PreambleChannel(self.air, scenario, detection, answers, self.interference)

        self.layout = layout
        self.fronthaul = Fronthaul(clock, transport, self.layout, scenario, streams.get("fronthaul"))
        self.meter = EnergyMeter(clock, scenario, self.layout.cpu_of_ap.tolist(), listeners.power)
        self.flows = DataFlows(clock, scenario, self.fronthaul, self.meter)

        self.phy = None
        if scenario.phy.enabled:
            self.phy = LivePhy(scenario, aps, world.propagation.layout, streams, threads)
        self.blocks = Blocks(clock, scenario, self.phy, self.control, listeners.blocks)
        self.statistics = StatisticsTimer(clock, scenario, self.phy, self.blocks, transport)
        self.sensing = PilotSensing(transport, aps, scenario.radio.pilots if senses_pilots else 0)
        self.queues = Queues(
            clock,
            self.blocks,
            scenario.has_files,
            lambda ue: self.uplink.decoding_delay_ns(ue),
            scenario.radio.short_bits,
        )
        self.uplink: Uplink = Uplink(
            clock,
            scenario,
            channel,
            self.phy,
            self.queues,
            self.blocks,
            self.statistics,
            self.sensing,
            self.fronthaul,
            self.flows,
            self.meter,
            listeners.service,
            listeners.waiting,
        )
        self.decoded = (
            DecodedData(clock, self.blocks, self.queues, channel.terminals) if scenario.is_scheduled else None
        )
        self.short_packets = ShortPackets(
            clock, world, channel, self.queues, self.uplink, self.fronthaul, self.meter
        )

    def configure(self, scenario: Scenario) -> None:
        """Use these settings from now on."""
        self.air.configure(scenario.air)
        if (scenario.fronthaul, scenario.backhaul) != self.fronthaul.settings:
            self.fronthaul.configure(scenario)
            self.uplink.reroute()
            self.fronthaul.requeue()
        self.blocks.configure(scenario)
        self.statistics.configure(scenario)

    def enter(self, profile: UeProfile, arrival_ns: int, epoch: int) -> Floats:
        """Put a UE on the air for one connection, and return its position."""
        terminal = self.channel.enter(profile, arrival_ns, epoch)
        self._place(profile.ue)
        self.uplink.allow(profile.ue, True)
        return terminal.xy_m

    def move(self) -> list[tuple[int, Floats]]:
        """Bring every moving UE to where it is now. Return those that moved, with their positions."""
        positions = []
        for ue, moved in self.channel.move():
            if moved:
                self._place(ue)
                self.broadcasts.moved(ue)
                self.clock.mark_activity()
                positions.append((ue, self.channel.terminals[ue].xy_m))
            self.uplink.follow(ue, moved)
        return positions

    def leave(self, ue: int) -> None:
        """Take a UE off the air. It can still send its releases."""
        self.broadcasts.untune(ue)
        self.uplink.leave(ue)
        self.blocks.forget(ue)
        self.short_packets.forget(ue)
        del self.channel.terminals[ue]
        self.uplink.holes.review([ue])

    def forget(self, ue: int) -> None:
        """Drop the links over which a UE that has left sent its releases."""
        if self.control:
            self.blocks.catch_up()
            self.control.forget(ue)

    def _place(self, ue: int) -> None:
        self.uplink.holes.review([ue])
        if self.control:
            self.blocks.catch_up()
            terminal = self.channel.terminals[ue]
            self.control.place(ue, terminal.links, terminal.profile.cohort.power_share)
