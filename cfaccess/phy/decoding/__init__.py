"""Decoding at the CPU: the weights, and the SINR that they achieve."""
