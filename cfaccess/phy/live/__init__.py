"""The physical layer of a running network."""
