"""Validated settings."""

from cfaccess.scenario.model import FILE_KEYS, PLUGIN_KEYS, Scenario, load_saved, lookup, require_scenario

__all__ = ["FILE_KEYS", "PLUGIN_KEYS", "Scenario", "load_saved", "lookup", "require_scenario"]
