"""Decision rules as pure functions, shared by the protocol and by static snapshots."""
