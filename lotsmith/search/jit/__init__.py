"""How kernels are compiled with Numba. Only this package uses Numba's private parts, and it can do without them."""
