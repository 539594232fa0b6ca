"""The interface on which access policies are written: the shipped ones, and your own.

A policy is a `Policy` subclass that names a `Ue` class, an `Ap` class and perhaps a `Cpu` class. The simulator calls
their `on_...` hooks, and they act through the calls that they inherit. They exchange your `Message` classes.
"""

from cfaccess.algorithms.selection import by_strength
from cfaccess.network.channel import Measurement
from cfaccess.protocol.core.ap import UeContext
from cfaccess.protocol.core.message import Message
from cfaccess.protocol.core.peers import CPU
from cfaccess.protocol.core.serving import ALL_CAUSES as CAUSES
from cfaccess.protocol.interface.ap import Ap, Cpu
from cfaccess.protocol.interface.policy import Policy, plugin
from cfaccess.protocol.interface.timers import Timer, TimeToTrigger
from cfaccess.protocol.interface.ue import Ue
from cfaccess.protocol.procedures.association import Grant, Refusal
from cfaccess.protocol.procedures.early_data import SMALL_FILE_BYTES

__all__ = [
    "CAUSES",
    "CPU",
    "SMALL_FILE_BYTES",
    "Ap",
    "Cpu",
    "Grant",
    "Measurement",
    "Message",
    "Policy",
    "Refusal",
    "TimeToTrigger",
    "Timer",
    "Ue",
    "UeContext",
    "by_strength",
    "plugin",
]
