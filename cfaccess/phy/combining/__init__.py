"""Local combining at one AP, and the moments of the effective channels that it gives."""
