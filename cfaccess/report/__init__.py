"""Plots, sequence charts and reports."""
