"""The parts of validation/random_scenarios.py: drawing scenarios, writing their files, and checking their runs."""
