"""One module for each operation: its array-API reference beside the launch of its kernels."""
