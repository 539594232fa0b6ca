"""The control plane: messages on the air and on the wires."""
