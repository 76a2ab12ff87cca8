"""NVIDIA GPUs, through CuPy and our own kernels. Importing these modules does not import CuPy."""
