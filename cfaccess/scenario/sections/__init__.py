"""Every section of a scenario. The docstring under a key is its entry in the reference."""

from cfaccess.scenario.sections.access import Access, Air, RandomAccess, Rescue
from cfaccess.scenario.sections.channel import Channel, Network
from cfaccess.scenario.sections.connection import Connection, Handover, UeClass
from cfaccess.scenario.sections.cpu import Cooperation, Cpu, Decoding
from cfaccess.scenario.sections.energy import Energy
from cfaccess.scenario.sections.fronthaul import Backhaul, Fronthaul, Link
from cfaccess.scenario.sections.output import Record, Sweep, flatten
from cfaccess.scenario.sections.radio import Combining, Phy, Radio
from cfaccess.scenario.sections.scheduler import Scheduler
from cfaccess.scenario.sections.traffic import MAX_UES, HotSpot, Mobility, Traffic

__all__ = [
    "MAX_UES",
    "Access",
    "Air",
    "Backhaul",
    "Channel",
    "Combining",
    "Connection",
    "Cooperation",
    "Cpu",
    "Decoding",
    "Energy",
    "Fronthaul",
    "Handover",
    "HotSpot",
    "Link",
    "Mobility",
    "Network",
    "Phy",
    "Radio",
    "RandomAccess",
    "Record",
    "Rescue",
    "Scheduler",
    "Sweep",
    "Traffic",
    "UeClass",
    "flatten",
]
