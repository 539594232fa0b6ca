"""Centralised processing: the CPU combines and precodes with the antennas of all of a UE's APs at once."""
