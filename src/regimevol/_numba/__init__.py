"""The only code that extends numba: its cache, a SIMD number type, and vectorised functions."""
