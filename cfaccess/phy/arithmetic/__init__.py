"""What the kernels compute with: vector registers, small matrices and threads."""
