"""Discrete-event simulator of UE arrival and initial access in cell-free massive MIMO."""

__version__ = "0.1.0"
