"""The plots of runs and sweeps, and the reduction of their tables to what a plot can show."""
