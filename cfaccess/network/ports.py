"""All that a UE, an AP or the CPU can do to the network and measure of it, each only for itself.

A port holds only functions, each with its node filled in. That keeps honest code from the truth, but is no barrier.
"""

from functools import partial

from cfaccess.engine.addresses import AP, UE, ap_address, cpu_address, ue_address
from cfaccess.network.assembly import Network


class UePort:
    """A UE's radio. Each function is the network's of that name or purpose, with the UE filled in."""

    def __init__(self, network: Network, ue: int) -> None:
        self.address = address = ue_address(ue)
        self.send = partial(network.air.send, address, AP)
        self.backlog_ns = network.air.backlog_ns
        self.send_preamble = partial(network.preambles.send, address)
        self.send_granted = partial(network.preambles.send_granted, address)
        self.has_data = partial(network.queues.has_data, ue)
        self.oldest_file = partial(network.queues.oldest, ue)
        self.has_short_packets = partial(network.queues.has_short, ue)
        self.send_early = partial(network.short_packets.send_early, ue)
        self.backlog = partial(network.queues.backlog, ue)
        self.allow = partial(network.uplink.allow, ue)
        self.measure = partial(network.channel.measure, ue)
        self.transmit = partial(network.uplink.transmit, ue)
        self.sound = partial(network.uplink.sound, ue)
        self.tune = partial(network.broadcasts.tune, ue)
        self.retune = partial(network.broadcasts.retune, ue)
        self.retain = partial(network.broadcasts.retain, ue)
        self.last_broadcast = partial(network.broadcasts.last_message, ue)
        self.last_levels = partial(network.broadcasts.last_levels, ue)
        self.interference = partial(network.interference.at_ue, ue) if network.interference else None


class ApPort:
    """An AP's radio and fronthaul. It also knows where the APs stand."""

    def __init__(self, network: Network, ap: int) -> None:
        self.address = address = ap_address(ap)
        self.cpu = cpu_address(network.layout.cpu_of_ap.item(ap))
        self.ap_xy_m, self.area = network.world.ap_xy_m, network.world.area
        self.send = partial(network.air.send, address, UE)
        self.backlog_ns = partial(network.air.backlog_ns, ap)
        self.broadcast = partial(network.broadcasts.send, ap)
        self.send_wired = partial(network.fronthaul.send, address)
        self.decode = partial(network.uplink.decode, ap)
        self.expect = partial(network.uplink.expect, ap)
        self.precode = partial(network.uplink.precode, ap)
        self.set_scheduled = partial(network.uplink.set_scheduled, ap)
        self.set_power = partial(network.uplink.set_power, ap)
        self.ask_for_statistics = partial(network.statistics.ask, ap)
        self.pilot_load = partial(network.sensing.load, ap)
        self.strongest_senders = partial(network.sensing.strongest, ap)


class CpuPort:
    """A CPU's fronthaul and decoder. It also knows where the APs stand, the routes and rates for their data,
    and its neighbours."""

    def __init__(self, network: Network, cpu: int) -> None:
        self.address = address = cpu_address(cpu)
        self.ap_xy_m, self.area = network.world.ap_xy_m, network.world.area
        self.send_wired = partial(network.fronthaul.send, address)
        self.capacity = network.flows.capacity
        self.longest_route_ns = network.fronthaul.longest_route_ns
        self.peak_bps = network.blocks.peak_bps
        self.decoded = network.decoded.take if network.decoded else lambda _: {}
        self.neighbours = network.layout.neighbours[cpu]
        self.take_file = network.queues.deliver
        self.install = network.uplink.install
        self.install_part = partial(backhaul.install, cpu) if (backhaul := network.uplink.backhaul) else None
