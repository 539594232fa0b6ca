"""Comparisons: one scenario under several policies or sets of changes, run as a sweep."""

from cfaccess.study.compare.runner import compare

__all__ = ["compare"]
