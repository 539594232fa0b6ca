"""The user plane: queues, the uplink, its blocks, and the streams and power that follow from them."""
