"""Each procedure is one file, with its PDUs and its UE, AP and CPU sides. None imports another."""
