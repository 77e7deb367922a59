"""Support for the compiled CPU kernels: Numba decorators and caching, SIMD intrinsics and a hash table."""
