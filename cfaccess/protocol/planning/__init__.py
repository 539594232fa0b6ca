"""What the CPU decides, as functions of what has been reported to it. Nothing here has a timer."""
