"""Many runs or drops at once: sweeps, their statistics, and the paper's experiments."""
