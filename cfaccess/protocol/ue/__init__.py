"""What the UEs of every policy share."""
