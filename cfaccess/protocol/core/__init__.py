"""The thin nodes, their state, and the two schemes by which procedures repair a loss."""
