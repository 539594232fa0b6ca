"""What the APs of every policy share."""
