"""Wires one run together, and drives it."""

from cfaccess.simulation.runner import run
from cfaccess.simulation.simulation import Simulation

__all__ = ["Simulation", "run"]
