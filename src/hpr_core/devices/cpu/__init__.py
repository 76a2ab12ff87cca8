"""The CPU device: Numba kernels over vectors of eight doubles."""
