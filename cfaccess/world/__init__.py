"""Geometry, propagation, traffic and movement: what is so, whatever the protocol does."""
