"""How kernels are compiled with Numba."""
