"""The kernels that search for levels."""
