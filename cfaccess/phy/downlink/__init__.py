"""The downlink with local precoding: each AP sends along its own uplink combiners."""
