"""All that a UE, an AP or the CPU can do to the network and measure of it, each only for itself.

A port holds functions, and no part of the network. So the truth cannot be reached through it.
"""

from functools import partial
from typing import Protocol

from cfaccess.engine.pdu import ap_address, cpu_address, ue_address
from cfaccess.network.assembly import Network


class Files(Protocol):
    """The UEs' queues."""

    def oldest(self, ue: int) -> tuple[int, int] | None:
        """Return when a UE's oldest waiting file came, and the bytes that are left of it."""

    def deliver(self, ue: int, arrival_ns: int) -> None:
        """Complete the file that came at that time, if it is still the UE's oldest."""


class UePort:
    """A UE's radio. Each function is the network's of that name or purpose, with the UE filled in."""

    def __init__(self, network: Network, files: Files, ue: int) -> None:
        self.address = address = ue_address(ue)
        self.send = partial(network.air.send, address)
        self.send_all = partial(network.air.send_all, address)
        self.backlog_ns = network.air.backlog_ns
        self.send_preamble = partial(network.preambles.send, address)
        self.send_granted = partial(network.preambles.send_granted, address)
        self.set_deaf = partial(network.transport.set_deaf, address)
        self.send_data = partial(network.uplink.set_data, ue, True)
        self.oldest_file = partial(files.oldest, ue)
        self.measure = partial(network.channel.measure, ue)
        self.transmit = partial(network.uplink.transmit, ue)
        self.sound = partial(network.uplink.sound, ue)
        self.tune = partial(network.broadcasts.tune, ue)
        self.retune = partial(network.broadcasts.retune, ue)
        self.retain = partial(network.broadcasts.retain, ue)
        self.last_broadcast = partial(network.broadcasts.last_message, ue)
        self.last_levels = partial(network.broadcasts.last_levels, ue)


class ApPort:
    """An AP's radio and fronthaul. It also knows where the APs stand."""

    def __init__(self, network: Network, ap: int) -> None:
        self.address = address = ap_address(ap)
        self.cpu = cpu_address(network.layout.cpu_of_ap.item(ap))
        self.ap_xy_m, self.area = network.world.ap_xy_m, network.world.area
        self.send = partial(network.air.send, address)
        self.backlog_ns = partial(network.air.backlog_ns, ap)
        self.broadcast = partial(network.broadcasts.send, ap)
        self.send_wired = partial(network.fronthaul.send, address)
        self.decode = partial(network.uplink.decode, ap)
        self.expect = partial(network.uplink.expect, ap)
        self.heed = partial(network.uplink.heed, ap)
        self.set_power = partial(network.uplink.set_power, ap)
        self.set_deaf = partial(network.transport.set_deaf, address)
        self.ask_for_statistics = partial(network.statistics.ask, ap)
        self.pilot_load = partial(network.sensing.load, ap)
        self.strongest_senders = partial(network.sensing.strongest, ap)


class CpuPort:
    """A CPU's fronthaul and decoder. It also knows where the APs stand, the routes and rates for their data,
    and its neighbours."""

    def __init__(self, network: Network, files: Files, cpu: int) -> None:
        self.address = address = cpu_address(cpu)
        self.ap_xy_m, self.area = network.world.ap_xy_m, network.world.area
        self.send_wired = partial(network.fronthaul.send, address)
        self.send_all = partial(network.fronthaul.send_all, address)
        self.capacity = network.flows.capacity
        self.neighbours = network.layout.neighbours[cpu]
        self.take_file = files.deliver
        self.install = network.uplink.install
        self.install_part = partial(backhaul.install, cpu) if (backhaul := network.uplink.backhaul) else None
