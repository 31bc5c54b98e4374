"""Support for the compiled kernels."""
