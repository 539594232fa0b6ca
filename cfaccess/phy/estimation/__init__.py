"""Channel estimation at one AP, from the pilots."""
