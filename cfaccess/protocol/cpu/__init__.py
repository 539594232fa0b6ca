"""What the CPU does under every policy."""
